"""Write a lens as a ROS camera_info file, which most tools read."""

from pathlib import Path

import numpy as np
import yaml

from vision.lens import Lens


def write_calibration(path: Path, lens: Lens) -> None:
    matrices = {
        "camera_matrix": lens.matrix,
        "distortion_coefficients": np.array([lens.distortion or (0.0,) * 5]),
        "rectification_matrix": np.eye(3),
        "projection_matrix": np.column_stack([lens.matrix, np.zeros(3)]),
    }
    document: dict[str, object] = {"image_width": lens.width, "image_height": lens.height, "camera_name": "camera"}
    document["distortion_model"] = "equidistant" if lens.fisheye else "plumb_bob"
    document |= {
        name: {"rows": len(rows), "cols": rows.shape[1], "data": rows.ravel().tolist()}
        for name, rows in matrices.items()
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(yaml.safe_dump(document, sort_keys=False, default_flow_style=None))
