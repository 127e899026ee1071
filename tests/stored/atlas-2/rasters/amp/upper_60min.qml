<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="28.21875" classificationMax="47.3203125">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="28.21875" maximumValue="47.3203125">
          <item value="30.3046875" color="#ffffd9" alpha="255" label="28.2 – 30.3 mm" />
          <item value="32.3125" color="#e6f5c9" alpha="255" label="30.3 – 32.3 mm" />
          <item value="33.9609375" color="#cdebb8" alpha="255" label="32.3 – 34.0 mm" />
          <item value="35.109375" color="#9ad8b9" alpha="255" label="34.0 – 35.1 mm" />
          <item value="36.953125" color="#5fc1c0" alpha="255" label="35.1 – 37.0 mm" />
          <item value="38.0078125" color="#3aa2be" alpha="255" label="37.0 – 38.0 mm" />
          <item value="39.2890625" color="#2c7bb1" alpha="255" label="38.0 – 39.3 mm" />
          <item value="40.8359375" color="#1f579f" alpha="255" label="39.3 – 40.8 mm" />
          <item value="42.890625" color="#143a7c" alpha="255" label="40.8 – 42.9 mm" />
          <item value="inf" color="#081d58" alpha="255" label="42.9 – 47.3 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
