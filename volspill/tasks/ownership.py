"""Which study a store belongs to.

The store records the way from itself to its study file, which stays the same when the two are moved or copied together.
"""

import os
from pathlib import Path

import zarr

from volspill.errors import InputError
from volspill.storage.addresses import backend_for
from volspill.storage.versions import step_names, stored_settings
from volspill.tasks.study import Study


def owner_of(study: Study) -> str:
    """What a store records of its study. From object storage no relative path leads to it."""
    path = study.root.resolve() / study.path.name  # the file itself may be a link that each edit points elsewhere
    return (
        path.as_posix() if "://" in study.store else Path(os.path.relpath(path, Path(study.store).resolve())).as_posix()
    )


def require_owner(study: Study, root: zarr.Group | None = None) -> None:
    """Refuse a study whose store, at the version `root` or the current one, belongs to another."""
    if root is None:
        backend = backend_for(study.store)
        root = backend.open(backend.require_current())
    owner, settings = root.attrs.get("owner"), stored_settings(root)
    store = settings.pop("store", "store")
    if owner is None:  # an older store is adopted, unless that would cost it steps that are plainly another's
        steps = set(step_names(root))
        is_in_place = root.attrs["study_file"] == study.path.name and store == study.settings.store
        if steps <= study.steps.keys() or (is_in_place and steps & study.steps.keys()):
            return
        other = Path(str(root.attrs["study_file"]))
    else:
        other = Path(str(owner)) if "://" in study.store else (Path(study.store).resolve() / str(owner)).resolve()
        own = study.settings.model_dump(mode="json", exclude_defaults=True, exclude={"store"})
        has_moved = not other.exists() and settings == own
        if owner == owner_of(study) or has_moved:
            return
    raise InputError(
        f"{study.store} belongs to the study {other}. Give this one its own store. To hand the store over to this "
        "study, which removes the steps that it lacks, run volspill update once with --take-over."
    )
