"""A folder in which only what was written here, and has not been edited since, is ever replaced."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from ...messages import tell
from ...model.errors import counted, listing
from .paths import base_name, checksum, new_folder, require_known_format, scratch_beside

MANIFEST, MANIFEST_FORMAT = ".bdris-compare.json", 1


class OwnFiles:
    """The files that were written into `folder`, with their checksums. Use it in a `with` block.

    An edited file stays where it is for as long as it was made from what would be written now.
    After that it would pass for current, so it moves to a folder `kept-N`, as does anything else
    that stands under a name that is needed.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.checksums: dict[str, str] = {}
        self.written: set[str] = set()
        self._kept: list[Path] = []
        self._left: list[str] = []
        version = 0
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            document = json.loads((folder / MANIFEST).read_bytes())
            version = int(document["format_version"])
            self.checksums = {n: s for n, s in document["files"].items() if n == base_name(n) != ""}
        require_known_format(version, MANIFEST_FORMAT, str(folder / MANIFEST))
        self._stored = dict(self.checksums)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._left:
            tell(f"left your edited {listing(self._left, 'and')} in {self.folder}")
        if self._kept:
            what = self._kept[0].name if len(self._kept) == 1 else counted(len(self._kept), "file")
            tell(f"moved {what}, which may hold your own work, to {self._kept[0].parent}")
        if self.checksums == self._stored:
            return
        document = {"format_version": MANIFEST_FORMAT, "files": self.checksums}
        with scratch_beside(self.folder / MANIFEST) as scratch:
            scratch.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
            os.replace(scratch, self.folder / MANIFEST)
        if not self.checksums:
            (self.folder / MANIFEST).unlink()

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Yield a scratch path, which becomes the file `name` once it has been written in full."""
        with scratch_beside(self.folder / name) as scratch:
            yield scratch
            new, present = checksum(scratch), self._present(name)
            if present not in (None, new) and self.checksums.get(name) == new:
                self._left.append(name)
            elif present != new:
                self._make_room(name)
                os.replace(scratch, self.folder / name)
            self.checksums[name] = new
            self.written.add(name)

    def write(self, name: str, text: str | Iterable[str]) -> None:
        with self.writing(name) as scratch, scratch.open("wb") as file:
            for part in [text] if isinstance(text, str) else text:
                file.write(part.encode(errors="backslashreplace"))

    def remove(self, name: str) -> None:
        """Delete a file that is out of date, unless it is the user's by now."""
        if (written := self.checksums.pop(name, None)) and written == self._present(name):
            (self.folder / name).unlink()

    def hand_over(self, other: "OwnFiles") -> None:
        """Move the files that were written here, edited or not, and leave all others."""
        for name in list(self.checksums):
            if self._present(name):
                other.folder.mkdir(parents=True, exist_ok=True)
                other._make_room(name)
                os.replace(self.folder / name, other.folder / name)
                other.checksums[name] = self.checksums[name]
            del self.checksums[name]

    def _present(self, name: str) -> str | None:
        """Return the checksum of what stands under `name`. It is empty for a link or a folder."""
        path = self.folder / name
        if not os.path.lexists(path):
            return None
        return checksum(path) if path.is_file() and not path.is_symlink() else ""

    def _make_room(self, name: str) -> None:
        present = self._present(name)
        if present is not None and not (present and present == self.checksums.get(name)):
            kept = self._kept[0].parent if self._kept else new_folder(self.folder, "kept")
            self._kept.append((self.folder / name).rename(kept / name))
