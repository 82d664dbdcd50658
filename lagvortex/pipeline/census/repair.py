"""Mends a damaged store, and sets aside what cannot be mended, for the census to compute again."""

from contextlib import suppress
from pathlib import Path

from lagvortex.errors import LagvortexError
from lagvortex.results.schema import WORK
from lagvortex.results.store.commit import COMMIT, COMMIT_COPY, COPIES, read_commit
from lagvortex.results.store.damage import Damage, find_damage
from lagvortex.results.store.disk import StoreDamaged, Writer
from lagvortex.results.store.growing_tables import GrowingTables
from lagvortex.results.store.identity import Identity
from lagvortex.results.store.writing import Store, locked, refuse_other_versions
from lagvortex.tracking.link import Linker


def repair(root: Path) -> list[Damage]:
    """Leave a sound store, and return the damage that it had. After a kill, it can be repeated."""
    # It is checked without the lock, so that a sound store is not written to at all.
    before, writer = _commit_text(root), Writer(root)
    if not (damages := find_damage(root)):
        return damages
    try:
        sound = read_commit(root, COMMIT_COPY if damages[0].file == COMMIT else COMMIT)
    except StoreDamaged:
        raise LagvortexError(
            f"{root} cannot be repaired: {COMMIT} is damaged, and the store has no sound copy of "
            "it. Restore that file from a backup, or run the census into a new store."
        ) from None
    identity = Identity.from_attrs(sound.attrs)
    refuse_other_versions(sound, identity, identity.made_today())
    with locked(root):
        if _commit_text(root) != before:
            raise LagvortexError(f"A census has written to {root} meanwhile. Run this again.")
        # The copy also has the checksums, if another program has dropped them from the commit.
        if damages[0].file == COMMIT or (sound.copied_index and not sound.index):
            writer.write(root / COMMIT, (root / COMMIT_COPY).read_bytes())
            damages = damages if sound.index else find_damage(root)
        tables = GrowingTables(root, writer)
        for each in damages:
            _restore_or_remove(each, tables)
        lost = {number for each in damages for number in each.windows}
        variables = {each.file.partition("/")[0] for each in damages if each.windows}
        store = Store(root, identity, tables.planned, Linker.of(identity).tracked)
        store.set_aside(lost, unreadable=variables)
        store.commit()
    return damages


def _commit_text(root: Path) -> bytes:
    return (root / COMMIT).read_bytes() if (root / COMMIT).exists() else b""


def _restore_or_remove(damage: Damage, tables: GrowingTables) -> None:
    """Restore a chunk that has a sound copy, and remove work that a census can do without."""
    key = damage.file.removeprefix(f"{COPIES}/")
    if key in tables.index.get("chunks", {}) and tables.is_copied(key.partition("/")[0]):
        with suppress(StoreDamaged):  # Then its windows are among the lost ones.
            tables.restore_copy(key)
    elif key.startswith(tuple(f"{WORK}/{each}/" for each in ("sectors", "failures"))):
        (tables.root / key).unlink()
    elif key.startswith(f"{WORK}/maps/"):
        # The window stays readable. A census makes it again, and until then no merge takes it.
        (tables.root / key).unlink(missing_ok=True)
        tables.record_maps(int(Path(key).stem), None)
        tables.resume(tables.planned)
