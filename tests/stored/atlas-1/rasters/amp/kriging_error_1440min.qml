<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="8.4296875" classificationMax="9.8125">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="8.4296875" maximumValue="9.8125">
          <item value="8.546875" color="#ffffcc" alpha="255" label="8.43 – 8.55 mm" />
          <item value="8.625" color="#ffeea6" alpha="255" label="8.55 – 8.62 mm" />
          <item value="8.7265625" color="#fedd80" alpha="255" label="8.62 – 8.73 mm" />
          <item value="8.828125" color="#fec063" alpha="255" label="8.73 – 8.83 mm" />
          <item value="8.921875" color="#fd9e49" alpha="255" label="8.83 – 8.92 mm" />
          <item value="9.03125" color="#f77335" alpha="255" label="8.92 – 9.03 mm" />
          <item value="9.109375" color="#ec4027" alpha="255" label="9.03 – 9.11 mm" />
          <item value="9.1875" color="#d8171d" alpha="255" label="9.11 – 9.19 mm" />
          <item value="9.3046875" color="#ac0c22" alpha="255" label="9.19 – 9.30 mm" />
          <item value="inf" color="#800026" alpha="255" label="9.30 – 9.81 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
