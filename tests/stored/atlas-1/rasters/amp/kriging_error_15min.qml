<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="2.1875" classificationMax="2.546875">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="2.1875" maximumValue="2.546875">
          <item value="2.21875" color="#ffffcc" alpha="255" label="2.188 – 2.219 mm" />
          <item value="2.234375" color="#ffeea6" alpha="255" label="2.219 – 2.234 mm" />
          <item value="2.265625" color="#fedd80" alpha="255" label="2.234 – 2.266 mm" />
          <item value="2.2890625" color="#fec063" alpha="255" label="2.266 – 2.289 mm" />
          <item value="2.3125" color="#fd9e49" alpha="255" label="2.289 – 2.312 mm" />
          <item value="2.34375" color="#f77335" alpha="255" label="2.312 – 2.344 mm" />
          <item value="2.359375" color="#ec4027" alpha="255" label="2.344 – 2.359 mm" />
          <item value="2.3828125" color="#d8171d" alpha="255" label="2.359 – 2.383 mm" />
          <item value="2.4140625" color="#ac0c22" alpha="255" label="2.383 – 2.414 mm" />
          <item value="inf" color="#800026" alpha="255" label="2.414 – 2.547 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
