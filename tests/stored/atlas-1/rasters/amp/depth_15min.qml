<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="16.375" classificationMax="24.1171875">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="16.375" maximumValue="24.1171875">
          <item value="17.40625" color="#ffffd9" alpha="255" label="16.4 – 17.4 mm" />
          <item value="18.265625" color="#e6f5c9" alpha="255" label="17.4 – 18.3 mm" />
          <item value="18.953125" color="#cdebb8" alpha="255" label="18.3 – 19.0 mm" />
          <item value="19.640625" color="#9ad8b9" alpha="255" label="19.0 – 19.6 mm" />
          <item value="20.34375" color="#5fc1c0" alpha="255" label="19.6 – 20.3 mm" />
          <item value="21.03125" color="#3aa2be" alpha="255" label="20.3 – 21.0 mm" />
          <item value="21.7265625" color="#2c7bb1" alpha="255" label="21.0 – 21.7 mm" />
          <item value="22.4140625" color="#1f579f" alpha="255" label="21.7 – 22.4 mm" />
          <item value="23.1015625" color="#143a7c" alpha="255" label="22.4 – 23.1 mm" />
          <item value="inf" color="#081d58" alpha="255" label="23.1 – 24.1 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
