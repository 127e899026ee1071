<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="2" opacity="1" alphaBand="-1" nodataColor="" classificationMin="3.2578125" classificationMax="3.7890625">
      <rastershader>
        <colorrampshader clip="0" colorRampType="DISCRETE" classificationMode="3" minimumValue="3.2578125" maximumValue="3.7890625">
          <item value="3.3046875" color="#ffffcc" alpha="255" label="3.26 – 3.30 mm" />
          <item value="3.3359375" color="#ffeea6" alpha="255" label="3.30 – 3.34 mm" />
          <item value="3.3671875" color="#fedd80" alpha="255" label="3.34 – 3.37 mm" />
          <item value="3.40625" color="#fec063" alpha="255" label="3.37 – 3.41 mm" />
          <item value="3.4453125" color="#fd9e49" alpha="255" label="3.41 – 3.45 mm" />
          <item value="3.4921875" color="#f77335" alpha="255" label="3.45 – 3.49 mm" />
          <item value="3.515625" color="#ec4027" alpha="255" label="3.49 – 3.52 mm" />
          <item value="3.546875" color="#d8171d" alpha="255" label="3.52 – 3.55 mm" />
          <item value="3.59375" color="#ac0c22" alpha="255" label="3.55 – 3.59 mm" />
          <item value="inf" color="#800026" alpha="255" label="3.59 – 3.79 mm" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
