<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="24.4140625" classificationMax="39.75">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="24.4140625" maximumValue="39.75">
          <item value="26.6171875" color="#ffffd9" alpha="255" label="24.4 – 26.6 mm" />
          <item value="28.09375" color="#e6f5c9" alpha="255" label="26.6 – 28.1 mm" />
          <item value="29.46875" color="#cdebb8" alpha="255" label="28.1 – 29.5 mm" />
          <item value="30.78125" color="#9ad8b9" alpha="255" label="29.5 – 30.8 mm" />
          <item value="31.796875" color="#5fc1c0" alpha="255" label="30.8 – 31.8 mm" />
          <item value="33.3125" color="#3aa2be" alpha="255" label="31.8 – 33.3 mm" />
          <item value="34.5859375" color="#2c7bb1" alpha="255" label="33.3 – 34.6 mm" />
          <item value="35.921875" color="#1f579f" alpha="255" label="34.6 – 35.9 mm" />
          <item value="37.234375" color="#143a7c" alpha="255" label="35.9 – 37.2 mm" />
          <item value="inf" color="#081d58" alpha="255" label="37.2 – 39.8 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
