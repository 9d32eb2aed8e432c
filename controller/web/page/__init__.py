"""The flow manager's page: static files, and a view of the latest decision for them to show."""

from controller.web.page.routes import Button, Page
from controller.web.page.view import View

__all__ = ["Button", "Page", "View"]
