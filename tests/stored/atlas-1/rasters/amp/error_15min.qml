<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="1" classificationMax="1.8359375">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="1" maximumValue="1.8359375">
          <item value="1.140625" color="#ffffcc" alpha="255" label="1.00 – 1.14 mm" />
          <item value="1.2265625" color="#ffeea6" alpha="255" label="1.14 – 1.23 mm" />
          <item value="1.3046875" color="#fedd80" alpha="255" label="1.23 – 1.30 mm" />
          <item value="1.3671875" color="#fec063" alpha="255" label="1.30 – 1.37 mm" />
          <item value="1.4296875" color="#fd9e49" alpha="255" label="1.37 – 1.43 mm" />
          <item value="1.484375" color="#f77335" alpha="255" label="1.43 – 1.48 mm" />
          <item value="1.5390625" color="#ec4027" alpha="255" label="1.48 – 1.54 mm" />
          <item value="1.6015625" color="#d8171d" alpha="255" label="1.54 – 1.60 mm" />
          <item value="1.6875" color="#ac0c22" alpha="255" label="1.60 – 1.69 mm" />
          <item value="inf" color="#800026" alpha="255" label="1.69 – 1.84 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
