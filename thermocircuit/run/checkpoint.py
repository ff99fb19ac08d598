"""Keep finished segments on disk, so that an interrupted run, or a longer one, does not repeat them."""

import io
import zipfile
from pathlib import Path

import numpy as np

from thermocircuit.common.folder import Folder
from thermocircuit.common.units import printable
from thermocircuit.design.compiled import Compiled
from thermocircuit.measure.segments import Segment
from thermocircuit.measure.sums import Sums
from thermocircuit.run.keys import checkpoint_key

FORMAT = 2
"""The version of a checkpoint's format. Format 2 added `versions`, `ends` and `draws` to format 1."""
_ARRAYS = ("pairs", "products", "by_lag", "waveform", "noise_covariance")
_LATER_ARRAYS = ("ends", "draws")


class Checkpoints:
    """Each segment is stored in a file of its own.

    The file is stamped with everything that its sums depend on, and zip's checksums show any damage.
    """

    def __init__(
        self, folder: Path, compiled: Compiled, engine_key: str, versions: dict[str, str], inputs: tuple[Path, ...] = ()
    ) -> None:
        self._key = checkpoint_key(compiled, engine_key)
        self._folder = Folder(folder / self._key[:12], inputs=inputs)
        self._versions = "; ".join(f"{program} {version}" for program, version in versions.items())

    def _path(self, segment: Segment) -> Path:
        return self._folder.path / f"seed{segment.run_seed}-{segment.name}-{segment.lags}x{segment.blocks}.npz"

    def _stamp(self, segment: Segment) -> str:
        return f"{self._key} {segment.run_seed} {segment.index} {segment.start_lags} {segment.lags} {segment.blocks}"

    def load(self, segment: Segment) -> Sums | None:
        """Return a segment's stored sums, or None if the file is absent, damaged, or from another run."""
        try:
            with self._path(segment).open("rb") as file:
                if zipfile.ZipFile(file).testzip() is not None:
                    return None
                file.seek(0)
                stored = np.load(file, allow_pickle=False)
                if stored["format"] > FORMAT or stored["stamp"] != self._stamp(segment):
                    return None
                names = _ARRAYS + _LATER_ARRAYS if stored["format"] > 1 else _ARRAYS
                arrays = {name: stored[name] for name in names}
                return Sums(
                    **arrays,
                    excerpt_samples=int(stored["samples"]),
                    notes=(*stored["notes"].tolist(), *self._version_warning(str(stored.get("versions", "")))),
                    first_draw=float(stored["noise_print"]),
                    level_sums=stored.get("level_sums", np.zeros((0, 0))),
                    supplies=tuple(map(str, stored.get("supplies", ()))),
                    supply_energy_j=float(stored.get("supply_energy_j", 0)),
                    supply_time_s=float(stored.get("supply_time_s", 0)),
                )
        except Exception:
            # Damage shows as a dozen kinds of error from zipfile and numpy. After any of them the segment is run again.
            return None

    def _version_warning(self, made_by: str) -> list[str]:
        """Return a warning if another version of the simulator made the sums, since the result names only this one."""
        if not self._versions or made_by == self._versions:
            return []
        return [
            f"Reused checkpoints from {printable(made_by) or 'a version that they do not record'}; this run has "
            f"{self._versions}. They are valid samples. To run everything on this version, delete the folder "
            f"{self._folder.path.parent.name} in the result's folder."
        ]

    def save(self, segment: Segment, sums: Sums) -> None:
        buffer = io.BytesIO()
        np.savez(
            buffer,
            format=FORMAT,
            versions=self._versions,
            stamp=self._stamp(segment),
            noise_print=sums.first_draw,
            samples=sums.excerpt_samples,
            notes=np.array(sums.notes, dtype=str),
            level_sums=sums.level_sums,
            supplies=np.array(sums.supplies, dtype=str),
            supply_energy_j=sums.supply_energy_j,
            supply_time_s=sums.supply_time_s,
            **{name: getattr(sums, name) for name in _ARRAYS + _LATER_ARRAYS},
        )
        self._folder.write_checkpoint(self._path(segment).name, buffer.getvalue())
