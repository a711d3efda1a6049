"""Patterns as geometries, tables and files."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely

from dppimg.continuous import Box
from dppimg.continuous.windows.checks import check_patterns

pytestmark = pytest.mark.filterwarnings("error")

XYZ = np.random.default_rng(0).random((7, 3))


@pytest.mark.parametrize("points", [XYZ, XYZ[:, :2]], ids=["space", "plane"])
def test_geometries_are_read_as_their_arrays_are(points, tmp_path):
    path = tmp_path / "points.geojson"
    path.write_text(shapely.to_geojson(shapely.MultiPoint(points)), "utf-16")
    singles = shapely.points(points)
    for form in (shapely.MultiPoint(points), singles, list(singles), path, str(path)):
        np.testing.assert_allclose(check_patterns(form, None)[0], [points])
        np.testing.assert_allclose(check_patterns([form, form], None)[0], [points, points])


def test_z_is_left_out_only_for_a_plane_window_and_with_a_word(tmp_path):
    (path := tmp_path / "window.json").write_text(shapely.to_geojson(shapely.box(0, 0, 1, 1)))
    for window in (Box([0, 0], [1, 1]), path):
        with pytest.warns(UserWarning, match="Z was ignored"):
            (found,), _ = check_patterns(shapely.MultiPoint(XYZ), window)
        np.testing.assert_array_equal(found, XYZ[:, :2])
    with pytest.raises(ValueError, match="Only some of the points have a Z"):
        check_patterns([shapely.Point(0, 0), shapely.Point(1, 1, 1)], None)


@pytest.mark.parametrize(
    "convert", [pd.DataFrame, pa.table, lambda table: table.to_records(index=False)]
)
def test_a_column_that_may_be_a_mark_is_named(convert):
    with pytest.warns(UserWarning, match="x, y, size were all taken for coordinates") as found:
        check_patterns(convert(pd.DataFrame(XYZ, columns=["x", "y", "size"])), None)
    assert len(found) == 1
    plain = convert(pd.DataFrame(XYZ, columns=["X", "Y", "Z"]))
    np.testing.assert_array_equal(check_patterns(plain, None)[0], [XYZ])
