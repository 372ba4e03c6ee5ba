"""Tells whether the package that Python imports is the one in the working tree."""

import hashlib


def kernels_digest(root):
    """The digest that lib/CMakeLists.txt would give the C++ sources."""
    folders = ("include", "lib", "python/uwb_sdp/bindings")
    files = [
        f for folder in folders for f in (root / folder).rglob("*") if f.suffix in (".cc", ".h")
    ]
    digest = ""
    for file in sorted(files, key=str):
        own = hashlib.sha256(file.read_bytes()).hexdigest()
        digest = hashlib.sha256((digest + own).encode()).hexdigest()
    return digest


def stale_parts(root, package, built_digest):
    """The names of the sources under `root` that differ in the imported `package` folder."""
    folders = {root / "python/uwb_sdp": package, root / "grc": package / "grc"}
    stale = []
    for source_folder, copy_folder in folders.items():
        for source in [*source_folder.rglob("*.py"), *source_folder.glob("*.yml")]:
            copy = copy_folder / source.relative_to(source_folder)
            if not copy.is_file() or copy.read_bytes() != source.read_bytes():
                stale.append(str(source.relative_to(root)))
    if built_digest != kernels_digest(root):
        stale.append("the C++ kernels")
    return stale
