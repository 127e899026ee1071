<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="16.7578125" classificationMax="24.46875">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="16.7578125" maximumValue="24.46875">
          <item value="17.125" color="#ffffd9" alpha="255" label="16.8 – 17.1 mm" />
          <item value="18.0390625" color="#e6f5c9" alpha="255" label="17.1 – 18.0 mm" />
          <item value="18.953125" color="#cdebb8" alpha="255" label="18.0 – 19.0 mm" />
          <item value="19.8984375" color="#9ad8b9" alpha="255" label="19.0 – 19.9 mm" />
          <item value="20.3515625" color="#5fc1c0" alpha="255" label="19.9 – 20.4 mm" />
          <item value="21.2734375" color="#3aa2be" alpha="255" label="20.4 – 21.3 mm" />
          <item value="22.1328125" color="#2c7bb1" alpha="255" label="21.3 – 22.1 mm" />
          <item value="23.078125" color="#1f579f" alpha="255" label="22.1 – 23.1 mm" />
          <item value="24.015625" color="#143a7c" alpha="255" label="23.1 – 24.0 mm" />
          <item value="inf" color="#081d58" alpha="255" label="24.0 – 24.5 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
