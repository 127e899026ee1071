<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="24.9140625" classificationMax="36.5625">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="24.9140625" maximumValue="36.5625">
          <item value="26.4609375" color="#ffffd9" alpha="255" label="24.9 – 26.5 mm" />
          <item value="27.7578125" color="#e6f5c9" alpha="255" label="26.5 – 27.8 mm" />
          <item value="28.7890625" color="#cdebb8" alpha="255" label="27.8 – 28.8 mm" />
          <item value="29.828125" color="#9ad8b9" alpha="255" label="28.8 – 29.8 mm" />
          <item value="30.8984375" color="#5fc1c0" alpha="255" label="29.8 – 30.9 mm" />
          <item value="31.9375" color="#3aa2be" alpha="255" label="30.9 – 31.9 mm" />
          <item value="32.9765625" color="#2c7bb1" alpha="255" label="31.9 – 33.0 mm" />
          <item value="34.015625" color="#1f579f" alpha="255" label="33.0 – 34.0 mm" />
          <item value="35.0546875" color="#143a7c" alpha="255" label="34.0 – 35.1 mm" />
          <item value="inf" color="#081d58" alpha="255" label="35.1 – 36.6 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
