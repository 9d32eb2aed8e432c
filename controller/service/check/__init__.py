"""Checking a site before it runs: its files, and what its gateway sends. Nothing is published."""

from controller.service.check.files import FilesCheck, check_files
from controller.service.check.hearing import Hearing
from controller.service.check.signals import OrdersCheck, SignalCheck

__all__ = ["FilesCheck", "Hearing", "OrdersCheck", "SignalCheck", "check_files"]
