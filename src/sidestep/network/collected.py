"""What was collected from the routers themselves, besides the link-state database."""

from dataclasses import dataclass

from sidestep.support.notes import Note


@dataclass(frozen=True)
class RouterOutput:
    """What one router's pasted output holds.

    Attributes
    ----------
    vendor
        Whose layout its tables have. Empty if it gave none.
    label_entries
        Its incoming labels from 16 up. None if it gave no label table.
    label_entries_with_backup
        Those of them that have a backup next hop.
    routes
        The routes by which traffic can enter. None if it gave no table of them.
    adjacencies
        The IS-IS adjacencies that it lists as up.
    """

    router: str
    vendor: str
    files: tuple[str, ...]
    label_entries: int | None
    label_entries_with_backup: int
    routes: int | None
    adjacencies: int
    has_database: bool


@dataclass(frozen=True, eq=False)
class Collected:
    """Where the tables are usable, this is a `dataplane.installed.InstalledTables`."""

    outputs: tuple[RouterOutput, ...]  # one for each router of the network
    notes: tuple[Note, ...]  # what was assumed in reading the tables, or why they are not usable

    @property
    def label_entries(self) -> int:
        return sum(each.label_entries or 0 for each in self.outputs)

    @property
    def label_entries_with_backup(self) -> int:
        return sum(each.label_entries_with_backup for each in self.outputs)
