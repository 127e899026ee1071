<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="1.671875" classificationMax="3.7734375">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="1.671875" maximumValue="3.7734375">
          <item value="1.7265625" color="#ffffcc" alpha="255" label="1.67 – 1.73 mm" />
          <item value="1.7890625" color="#ffeea6" alpha="255" label="1.73 – 1.79 mm" />
          <item value="1.875" color="#fedd80" alpha="255" label="1.79 – 1.88 mm" />
          <item value="1.96875" color="#fec063" alpha="255" label="1.88 – 1.97 mm" />
          <item value="2.1328125" color="#fd9e49" alpha="255" label="1.97 – 2.13 mm" />
          <item value="2.28125" color="#f77335" alpha="255" label="2.13 – 2.28 mm" />
          <item value="2.6328125" color="#ec4027" alpha="255" label="2.28 – 2.63 mm" />
          <item value="2.9609375" color="#d8171d" alpha="255" label="2.63 – 2.96 mm" />
          <item value="3.4375" color="#ac0c22" alpha="255" label="2.96 – 3.44 mm" />
          <item value="inf" color="#800026" alpha="255" label="3.44 – 3.77 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
