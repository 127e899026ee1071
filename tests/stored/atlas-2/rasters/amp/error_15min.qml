<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="1.7109375" classificationMax="4.1640625">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="1.7109375" maximumValue="4.1640625">
          <item value="1.8359375" color="#ffffcc" alpha="255" label="1.71 – 1.84 mm" />
          <item value="2.0078125" color="#ffeea6" alpha="255" label="1.84 – 2.01 mm" />
          <item value="2.1640625" color="#fedd80" alpha="255" label="2.01 – 2.16 mm" />
          <item value="2.296875" color="#fec063" alpha="255" label="2.16 – 2.30 mm" />
          <item value="2.4453125" color="#fd9e49" alpha="255" label="2.30 – 2.45 mm" />
          <item value="2.640625" color="#f77335" alpha="255" label="2.45 – 2.64 mm" />
          <item value="2.8671875" color="#ec4027" alpha="255" label="2.64 – 2.87 mm" />
          <item value="3.203125" color="#d8171d" alpha="255" label="2.87 – 3.20 mm" />
          <item value="3.6015625" color="#ac0c22" alpha="255" label="3.20 – 3.60 mm" />
          <item value="inf" color="#800026" alpha="255" label="3.60 – 4.16 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
