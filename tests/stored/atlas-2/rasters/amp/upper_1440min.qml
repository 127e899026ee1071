<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="70.703125" classificationMax="124.484375">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="70.703125" maximumValue="124.484375">
          <item value="77.421875" color="#ffffd9" alpha="255" label="71 – 77 mm" />
          <item value="81.796875" color="#e6f5c9" alpha="255" label="77 – 82 mm" />
          <item value="86.5625" color="#cdebb8" alpha="255" label="82 – 87 mm" />
          <item value="90.546875" color="#9ad8b9" alpha="255" label="87 – 91 mm" />
          <item value="94.3359375" color="#5fc1c0" alpha="255" label="91 – 94 mm" />
          <item value="97.2421875" color="#3aa2be" alpha="255" label="94 – 97 mm" />
          <item value="101.179688" color="#2c7bb1" alpha="255" label="97 – 101 mm" />
          <item value="105.546875" color="#1f579f" alpha="255" label="101 – 106 mm" />
          <item value="112.109375" color="#143a7c" alpha="255" label="106 – 112 mm" />
          <item value="inf" color="#081d58" alpha="255" label="112 – 124 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
