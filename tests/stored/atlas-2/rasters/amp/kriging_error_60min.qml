<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="3.1640625" classificationMax="7.2734375">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="3.1640625" maximumValue="7.2734375">
          <item value="3.265625" color="#ffffcc" alpha="255" label="3.16 – 3.27 mm" />
          <item value="3.40625" color="#ffeea6" alpha="255" label="3.27 – 3.41 mm" />
          <item value="3.59375" color="#fedd80" alpha="255" label="3.41 – 3.59 mm" />
          <item value="3.78125" color="#fec063" alpha="255" label="3.59 – 3.78 mm" />
          <item value="4.109375" color="#fd9e49" alpha="255" label="3.78 – 4.11 mm" />
          <item value="4.3828125" color="#f77335" alpha="255" label="4.11 – 4.38 mm" />
          <item value="5.0703125" color="#ec4027" alpha="255" label="4.38 – 5.07 mm" />
          <item value="5.703125" color="#d8171d" alpha="255" label="5.07 – 5.70 mm" />
          <item value="6.625" color="#ac0c22" alpha="255" label="5.70 – 6.62 mm" />
          <item value="inf" color="#800026" alpha="255" label="6.62 – 7.27 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
