<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="69.1796875" classificationMax="103.40625">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="69.1796875" maximumValue="103.40625">
          <item value="73.9765625" color="#ffffd9" alpha="255" label="69 – 74 mm" />
          <item value="77.1875" color="#e6f5c9" alpha="255" label="74 – 77 mm" />
          <item value="80.6171875" color="#cdebb8" alpha="255" label="77 – 81 mm" />
          <item value="83.578125" color="#9ad8b9" alpha="255" label="81 – 84 mm" />
          <item value="86.75" color="#5fc1c0" alpha="255" label="84 – 87 mm" />
          <item value="89.71875" color="#3aa2be" alpha="255" label="87 – 90 mm" />
          <item value="92.6875" color="#2c7bb1" alpha="255" label="90 – 93 mm" />
          <item value="95.65625" color="#1f579f" alpha="255" label="93 – 96 mm" />
          <item value="98.6171875" color="#143a7c" alpha="255" label="96 – 99 mm" />
          <item value="inf" color="#081d58" alpha="255" label="99 – 103 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
