"""Writes the GeoPackage and TopoJSON files beside it, from invented shapes, with GDAL 3.12 and topojson 2.2.

Run it in this folder after `pip install geopandas pyogrio topojson`.
"""

import gzip
import tempfile
from pathlib import Path

import shapely
import topojson
from geopandas import GeoDataFrame

UTM = 32631


def box(x, y, width, height):
    return shapely.box(5e5 + x, 4e6 + y, 5e5 + x + width, 4e6 + y + height)


lake = box(1000, 1000, 1000, 1000)
isles = shapely.MultiPolygon([box(3000, 0, 1000, 3000), box(6000, 0, 500, 500)])
districts = GeoDataFrame(
    {"code": ["01", "02", "03", "04"], "name": ["Côte", "Lake", "Isles", "Nowhere"]},
    geometry=[box(0, 0, 3000, 3000).difference(lake), lake, isles, None],
    crs=UTM,
)
regions = GeoDataFrame({"code": ["R"]}, geometry=[box(0, 0, 4000, 3000)], crs=UTM)
towns = GeoDataFrame({"code": ["T"]}, geometry=[lake.centroid], crs=UTM)

for name, layers in {
    "districts": {"towns": towns, "districts": districts},
    "layers": {"districts": districts, 'régions "2020"': regions.set_geometry(regions.force_3d(7))},
}.items():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.gpkg")
        for layer, frame in layers.items():
            frame.to_file(path, layer=layer)
        Path(f"{name}.gpkg.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))

plain = topojson.Topology(districts[:3], prequantize=False, object_name="districts")
Path("districts.topojson").write_text(plain.to_json())
# 7,800 steps put every vertex on the grid.
quantized = topojson.Topology([districts[:3], regions], prequantize=7801, object_name=["districts", "regions"])
Path("layers.topojson").write_text(quantized.to_json())
