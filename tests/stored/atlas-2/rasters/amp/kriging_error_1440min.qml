<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="6.078125" classificationMax="15.2421875">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="6.078125" maximumValue="15.2421875">
          <item value="6.21875" color="#ffffcc" alpha="255" label="6.08 – 6.22 mm" />
          <item value="6.5078125" color="#ffeea6" alpha="255" label="6.22 – 6.51 mm" />
          <item value="6.9609375" color="#fedd80" alpha="255" label="6.51 – 6.96 mm" />
          <item value="7.484375" color="#fec063" alpha="255" label="6.96 – 7.48 mm" />
          <item value="8.21875" color="#fd9e49" alpha="255" label="7.48 – 8.22 mm" />
          <item value="9" color="#f77335" alpha="255" label="8.22 – 9.00 mm" />
          <item value="10.484375" color="#ec4027" alpha="255" label="9.00 – 10.48 mm" />
          <item value="11.90625" color="#d8171d" alpha="255" label="10.48 – 11.91 mm" />
          <item value="13.8125" color="#ac0c22" alpha="255" label="11.91 – 13.81 mm" />
          <item value="inf" color="#800026" alpha="255" label="13.81 – 15.24 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
