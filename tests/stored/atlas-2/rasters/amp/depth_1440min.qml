<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="62.21875" classificationMax="106.304688">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="62.21875" maximumValue="106.304688">
          <item value="70.484375" color="#ffffd9" alpha="255" label="62 – 70 mm" />
          <item value="74.3984375" color="#e6f5c9" alpha="255" label="70 – 74 mm" />
          <item value="78.359375" color="#cdebb8" alpha="255" label="74 – 78 mm" />
          <item value="81.2265625" color="#9ad8b9" alpha="255" label="78 – 81 mm" />
          <item value="83.9609375" color="#5fc1c0" alpha="255" label="81 – 84 mm" />
          <item value="87.6171875" color="#3aa2be" alpha="255" label="84 – 88 mm" />
          <item value="89.921875" color="#2c7bb1" alpha="255" label="88 – 90 mm" />
          <item value="93.5078125" color="#1f579f" alpha="255" label="90 – 94 mm" />
          <item value="97.640625" color="#143a7c" alpha="255" label="94 – 98 mm" />
          <item value="inf" color="#081d58" alpha="255" label="98 – 106 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
