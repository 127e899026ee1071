<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="18.8828125" classificationMax="28.1328125">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="18.8828125" maximumValue="28.1328125">
          <item value="19.7734375" color="#ffffd9" alpha="255" label="18.9 – 19.8 mm" />
          <item value="20.4375" color="#e6f5c9" alpha="255" label="19.8 – 20.4 mm" />
          <item value="21.2578125" color="#cdebb8" alpha="255" label="20.4 – 21.3 mm" />
          <item value="22.1171875" color="#9ad8b9" alpha="255" label="21.3 – 22.1 mm" />
          <item value="23.2421875" color="#5fc1c0" alpha="255" label="22.1 – 23.2 mm" />
          <item value="24.03125" color="#3aa2be" alpha="255" label="23.2 – 24.0 mm" />
          <item value="24.78125" color="#2c7bb1" alpha="255" label="24.0 – 24.8 mm" />
          <item value="25.8671875" color="#1f579f" alpha="255" label="24.8 – 25.9 mm" />
          <item value="26.859375" color="#143a7c" alpha="255" label="25.9 – 26.9 mm" />
          <item value="inf" color="#081d58" alpha="255" label="26.9 – 28.1 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
