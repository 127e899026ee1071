<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="6.078125" classificationMax="18.1796875">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="6.078125" maximumValue="18.1796875">
          <item value="6.3984375" color="#ffffcc" alpha="255" label="6.1 – 6.4 mm" />
          <item value="6.9453125" color="#ffeea6" alpha="255" label="6.4 – 6.9 mm" />
          <item value="7.4921875" color="#fedd80" alpha="255" label="6.9 – 7.5 mm" />
          <item value="8.203125" color="#fec063" alpha="255" label="7.5 – 8.2 mm" />
          <item value="8.8203125" color="#fd9e49" alpha="255" label="8.2 – 8.8 mm" />
          <item value="10.4140625" color="#f77335" alpha="255" label="8.8 – 10.4 mm" />
          <item value="12.2578125" color="#ec4027" alpha="255" label="10.4 – 12.3 mm" />
          <item value="14.0703125" color="#d8171d" alpha="255" label="12.3 – 14.1 mm" />
          <item value="15.7734375" color="#ac0c22" alpha="255" label="14.1 – 15.8 mm" />
          <item value="inf" color="#800026" alpha="255" label="15.8 – 18.2 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
