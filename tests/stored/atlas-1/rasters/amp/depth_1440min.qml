<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="65.2265625" classificationMax="94.9375">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="65.2265625" maximumValue="94.9375">
          <item value="69.1484375" color="#ffffd9" alpha="255" label="65 – 69 mm" />
          <item value="72.4453125" color="#e6f5c9" alpha="255" label="69 – 72 mm" />
          <item value="75.1015625" color="#cdebb8" alpha="255" label="72 – 75 mm" />
          <item value="77.75" color="#9ad8b9" alpha="255" label="75 – 78 mm" />
          <item value="80.5390625" color="#5fc1c0" alpha="255" label="78 – 81 mm" />
          <item value="83.1953125" color="#3aa2be" alpha="255" label="81 – 83 mm" />
          <item value="85.8515625" color="#2c7bb1" alpha="255" label="83 – 86 mm" />
          <item value="88.515625" color="#1f579f" alpha="255" label="86 – 89 mm" />
          <item value="91.171875" color="#143a7c" alpha="255" label="89 – 91 mm" />
          <item value="inf" color="#081d58" alpha="255" label="91 – 95 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
