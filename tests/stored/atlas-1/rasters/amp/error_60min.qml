<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="1.5234375" classificationMax="2.921875">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="1.5234375" maximumValue="2.921875">
          <item value="1.7421875" color="#ffffcc" alpha="255" label="1.52 – 1.74 mm" />
          <item value="1.90625" color="#ffeea6" alpha="255" label="1.74 – 1.91 mm" />
          <item value="2.0078125" color="#fedd80" alpha="255" label="1.91 – 2.01 mm" />
          <item value="2.1171875" color="#fec063" alpha="255" label="2.01 – 2.12 mm" />
          <item value="2.2421875" color="#fd9e49" alpha="255" label="2.12 – 2.24 mm" />
          <item value="2.3359375" color="#f77335" alpha="255" label="2.24 – 2.34 mm" />
          <item value="2.4375" color="#ec4027" alpha="255" label="2.34 – 2.44 mm" />
          <item value="2.5390625" color="#d8171d" alpha="255" label="2.44 – 2.54 mm" />
          <item value="2.65625" color="#ac0c22" alpha="255" label="2.54 – 2.66 mm" />
          <item value="inf" color="#800026" alpha="255" label="2.66 – 2.92 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
