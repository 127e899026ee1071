<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="17.390625" classificationMax="25.9453125">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="17.390625" maximumValue="25.9453125">
          <item value="18.6015625" color="#ffffd9" alpha="255" label="17.4 – 18.6 mm" />
          <item value="19.3828125" color="#e6f5c9" alpha="255" label="18.6 – 19.4 mm" />
          <item value="20.28125" color="#cdebb8" alpha="255" label="19.4 – 20.3 mm" />
          <item value="21.015625" color="#9ad8b9" alpha="255" label="20.3 – 21.0 mm" />
          <item value="21.7890625" color="#5fc1c0" alpha="255" label="21.0 – 21.8 mm" />
          <item value="22.5234375" color="#3aa2be" alpha="255" label="21.8 – 22.5 mm" />
          <item value="23.265625" color="#2c7bb1" alpha="255" label="22.5 – 23.3 mm" />
          <item value="24" color="#1f579f" alpha="255" label="23.3 – 24.0 mm" />
          <item value="24.734375" color="#143a7c" alpha="255" label="24.0 – 24.7 mm" />
          <item value="inf" color="#081d58" alpha="255" label="24.7 – 25.9 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
