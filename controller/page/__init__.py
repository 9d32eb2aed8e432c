"""The flow manager's page: static files, and a view of the latest decision for them to show."""

from controller.page.page import Button, Page
from controller.page.view import View

__all__ = ["Button", "Page", "View"]
