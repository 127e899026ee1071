from hydrogeo import hookimpl
from hydrogeo.contracts import GridReader


@hookimpl
def hydrogeo_grid_readers() -> list[GridReader]:
    from hydrogeo_satellite import bufr, geotiff, grib, netcdf, products

    return [
        netcdf.NetCDF(),
        netcdf.Zarr(),
        geotiff.GeoTiff(),
        grib.Grib(),
        bufr.AscatSwath(),
        products.AscatSeries(),
        products.CglsSwi(),
        products.EsaCci(),
        products.Imerg(),
        products.Smap(),
    ]
