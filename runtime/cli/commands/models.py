"""train-texture and download-model."""

from argparse import Namespace
from pathlib import Path

import msgspec
import numpy as np

from actors.view_planner.texture import TextureClasses
from drivers.errors import InputError
from drivers.formats.files import read_grey
from drivers.models import xfeat
from drivers.recordings.folders import images_in
from runtime.cli.commands import Result
from runtime.config import load_config
from vision.texture import PATCH_PX, cluster, describe_patches

_MAX_IMAGES = 500
_MAX_PATCHES_EACH = 400


def train_texture(args: Namespace) -> Result:
    out = args.out or args.data_dir / "models/texture.json"
    if out.exists() and not args.overwrite:
        raise InputError(f"{out} exists; pass --overwrite to replace it, or another file with --out")
    if not 2 <= args.classes <= 32:
        raise InputError(f"--classes must be from 2 to 32, not {args.classes}")
    files = [file for path in args.images for file in (images_in(path) if path.is_dir() else [path])]
    if not (files := files[:: len(files) // _MAX_IMAGES + 1]):
        raise InputError(f"there are no images in {args.images[0]}")
    described = (describe_patches(read_grey(file)) for file in files)
    patches = np.concatenate([each[:: len(each) // _MAX_PATCHES_EACH + 1] for each in described])
    if len(np.unique(patches, axis=0)) < args.classes:
        raise InputError(f"the images hold fewer than {args.classes} different patches of {PATCH_PX} pixels")
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_bytes(msgspec.json.encode(TextureClasses(cluster(patches, args.classes).tolist())))
    return Result(
        {"file": str(out), "classes": args.classes, "images": len(files), "patches": len(patches)},
        f"Learnt {args.classes} classes from {len(files)} images. Use them with --set planner.texture_classes={out}",
    )


def download(args: Namespace) -> Result:
    named = load_config(args.config, args.set).features.model
    out = args.out or (Path(named).expanduser() if named else args.data_dir / xfeat.USUAL_FILE)
    is_new = xfeat.download(args.url or xfeat.URL, out)
    text = f"Saved XFeat's weights as {out}." if is_new else f"XFeat's weights are at {out} already."
    return Result({"file": str(out), "sha256": xfeat.SHA256, "downloaded": is_new}, text)
