<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="3.1640625" classificationMax="7.5703125">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="3.1640625" maximumValue="7.5703125">
          <item value="3.3515625" color="#ffffcc" alpha="255" label="3.16 – 3.35 mm" />
          <item value="3.5859375" color="#ffeea6" alpha="255" label="3.35 – 3.59 mm" />
          <item value="3.8359375" color="#fedd80" alpha="255" label="3.59 – 3.84 mm" />
          <item value="4.1328125" color="#fec063" alpha="255" label="3.84 – 4.13 mm" />
          <item value="4.296875" color="#fd9e49" alpha="255" label="4.13 – 4.30 mm" />
          <item value="4.6796875" color="#f77335" alpha="255" label="4.30 – 4.68 mm" />
          <item value="5.15625" color="#ec4027" alpha="255" label="4.68 – 5.16 mm" />
          <item value="6.0546875" color="#d8171d" alpha="255" label="5.16 – 6.05 mm" />
          <item value="6.65625" color="#ac0c22" alpha="255" label="6.05 – 6.66 mm" />
          <item value="inf" color="#800026" alpha="255" label="6.66 – 7.57 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
