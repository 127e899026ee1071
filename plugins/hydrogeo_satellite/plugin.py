from hydrogeo import hookimpl
from hydrogeo.contracts import GridReader


@hookimpl
def hydrogeo_grid_readers() -> list[GridReader]:
    from hydrogeo_satellite import bufr, geotiff, grib, hsaf, netcdf, products, radar

    return [
        netcdf.NetCDF(),
        netcdf.Zarr(),
        geotiff.GeoTiff(),
        geotiff.EsriAscii(),
        grib.Grib(),
        bufr.AscatSwath(),
        products.AscatSeries(),
        products.CglsSwi(),
        products.EsaCci(),
        products.Imerg(),
        products.Smap(),
        hsaf.HsafRain(),
        hsaf.HsafSoil(),
        radar.Radolan(),
        radar.Odim(),
        netcdf.Summed("era5", "step"),
        netcdf.Summed("era5-land", "midnight"),
        netcdf.Summed("running-total", "start"),
    ]
