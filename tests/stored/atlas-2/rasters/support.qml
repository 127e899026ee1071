<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="paletted" band="1" opacity="0.55" alphaBand="-1" nodataColor="">
      <colorPalette>
        <paletteEntry color="#ffffff" alpha="0" value="0" label="supported by gauges" />
        <paletteEntry color="#8c8c8c" alpha="255" value="1" label="far from any gauge" />
        <paletteEntry color="#e08214" alpha="255" value="2" label="outside the gauges' heights or covariates" />
        <paletteEntry color="#7f3b08" alpha="255" value="3" label="both" />
      </colorPalette>
    </rasterrenderer>
  </pipe>
</qgis>
