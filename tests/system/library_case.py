"""A library in `self.lib`, which `serve` serves."""

from serving import ServedCase


class LibraryCase(ServedCase):
    def setUp(self):
        super().setUp()
        self.lib = self.dir / "lib"

    def library(self, *words, **options):
        return self.reelfs("library", self.lib, *words, **options)

    def create(self, *options):
        self.library("create", *options)

    def tape(self, number, suffix="L2"):
        return self.lib / f"RF{number:04}{suffix}.tape"

    def status(self):
        return self.json("library", self.lib)

    def rows(self):
        """By a slot's number, or "drive0"."""
        status = self.status()
        return {row.get("slot") or f"drive{row['drive']}": row for row in status["slots"] + status["mail_slots"] + status["drives"]}

    def row(self, place):
        return self.rows()[place]

    def places(self):
        return {place: row["barcode"] for place, row in self.rows().items() if row["barcode"]}

    def serve(self, *options):
        super().serve(*options, image=self.lib)
