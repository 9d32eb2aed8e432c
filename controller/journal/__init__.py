"""The journal: every decision with the inputs that it was made from, one JSON line each."""

from controller.journal.reader import JournalReader, is_journal, last_record
from controller.journal.record import Record
from controller.journal.writer import JournalWriter

__all__ = ["JournalReader", "JournalWriter", "Record", "is_journal", "last_record"]
