<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="3.953125" classificationMax="8.46875">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="3.953125" maximumValue="8.46875">
          <item value="4.6171875" color="#ffffcc" alpha="255" label="4.0 – 4.6 mm" />
          <item value="5.140625" color="#ffeea6" alpha="255" label="4.6 – 5.1 mm" />
          <item value="5.5234375" color="#fedd80" alpha="255" label="5.1 – 5.5 mm" />
          <item value="5.875" color="#fec063" alpha="255" label="5.5 – 5.9 mm" />
          <item value="6.2890625" color="#fd9e49" alpha="255" label="5.9 – 6.3 mm" />
          <item value="6.6015625" color="#f77335" alpha="255" label="6.3 – 6.6 mm" />
          <item value="6.90625" color="#ec4027" alpha="255" label="6.6 – 6.9 mm" />
          <item value="7.2578125" color="#d8171d" alpha="255" label="6.9 – 7.3 mm" />
          <item value="7.640625" color="#ac0c22" alpha="255" label="7.3 – 7.6 mm" />
          <item value="inf" color="#800026" alpha="255" label="7.6 – 8.5 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
