<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="26.453125" classificationMax="39.4765625">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="26.453125" maximumValue="39.4765625">
          <item value="28.2890625" color="#ffffd9" alpha="255" label="26.5 – 28.3 mm" />
          <item value="29.484375" color="#e6f5c9" alpha="255" label="28.3 – 29.5 mm" />
          <item value="30.8359375" color="#cdebb8" alpha="255" label="29.5 – 30.8 mm" />
          <item value="31.953125" color="#9ad8b9" alpha="255" label="30.8 – 32.0 mm" />
          <item value="33.140625" color="#5fc1c0" alpha="255" label="32.0 – 33.1 mm" />
          <item value="34.265625" color="#3aa2be" alpha="255" label="33.1 – 34.3 mm" />
          <item value="35.390625" color="#2c7bb1" alpha="255" label="34.3 – 35.4 mm" />
          <item value="36.515625" color="#1f579f" alpha="255" label="35.4 – 36.5 mm" />
          <item value="37.640625" color="#143a7c" alpha="255" label="36.5 – 37.6 mm" />
          <item value="inf" color="#081d58" alpha="255" label="37.6 – 39.5 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
