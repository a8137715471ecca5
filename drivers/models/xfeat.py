"""XFeat's weights: fetching the pinned file, and running it."""

import hashlib
import http.client
import urllib.request
from pathlib import Path

import numpy as np

from drivers.errors import InputError, require
from drivers.formats.files import read_bytes
from vision.arrays import Image
from vision.xfeat import Maps

URL = "https://raw.githubusercontent.com/jkflying/n4m/d3855d39f1bbd2b5b7fa3de2d0ae606158aab9e4/models/xfeat.onnx"
SHA256 = "7dd154e1236c16f22f4bdca9ccb0f817a96fc59a2059c3633840f5786b828ed0"
USUAL_FILE = Path("models/xfeat.onnx")  # in the data directory
_MAX_BYTES = 64 << 20
_TIMEOUT_S = 30
_CHANNELS = (64, 65, 1)  # of descriptors, keypoint logits and reliability


def download(url: str, target: Path) -> bool:
    """False if the right file is there already. Nothing but the pinned file is ever saved."""
    if target.exists():
        if hashlib.sha256(read_bytes(target)).hexdigest() == SHA256:
            return False
        raise InputError(f"{target} exists and is not the pinned model; remove it, or choose another file with --out")
    if not url.startswith(("http://", "https://")):
        raise InputError(f"--url must begin with http:// or https://, not {url[:60]!r}")
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
            data = response.read(_MAX_BYTES)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(f"cannot download {url}: {getattr(error, 'reason', error)}") from error
    if (digest := hashlib.sha256(data).hexdigest()) != SHA256:
        raise InputError(f"{url} is not the pinned model: its SHA-256 is {digest}, not {SHA256}; nothing was saved")
    target.parent.mkdir(parents=True, exist_ok=True)
    (unfinished := target.with_name(f"{target.name}.part")).write_bytes(data)
    unfinished.replace(target)
    return True


class XFeatModel:
    """The network, on one core."""

    def __init__(self, path: Path) -> None:
        require("onnxruntime", "xfeat", "--features xfeat")
        if not path.is_file():
            raise InputError(f"XFeat's weights are not at {path}; run `gazeway download-model`, or set features.model")
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        options.log_severity_level = 4
        try:
            self._session = onnxruntime.InferenceSession(read_bytes(path), options, ["CPUExecutionProvider"])
            self.run(np.zeros((64, 64), np.uint8))
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise InputError(f"{path} is not an XFeat model in ONNX: {str(error)[:120]}") from error

    def run(self, image: Image) -> tuple[Maps, Maps, Maps]:
        """The image's sides must be multiples of 32."""
        grey = np.repeat((image * np.float32(1 / 255))[None, None], 3, axis=1)
        outputs = {output.shape[1]: output[0] for output in self._session.run(None, {"input": grey})}
        descriptors, logits, reliability = (outputs[channels] for channels in _CHANNELS)
        return descriptors, logits, reliability
