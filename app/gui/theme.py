"""Light and dark. The traces' colours are chosen to read on both."""

from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QApplication

THEMES = ("System", "Light", "Dark")
BLUE, ORANGE, GREEN, GREY, RED = "#2f86e0", "#e08a2b", "#2fa56c", "#8a8a8a", "#e0483b"
SERIES = (BLUE, ORANGE, GREEN, "#b569d6", RED, "#21a9b8", "#b09a1c", "#d9669e")
WARN_STYLE = "background: #f2c14e; color: black; padding: 3px 6px; border-radius: 3px;"
BAD_STYLE = "background: #b3261e; color: white; padding: 3px 6px; border-radius: 3px;"
GOOD_STYLE = "background: #1d7a4c; color: white; padding: 3px 6px; border-radius: 3px;"
PLAIN_STYLE = "padding: 3px 6px;"


def apply_theme(name: str) -> None:
    palette = QPalette()
    if name in ("Light", "Dark"):
        is_dark = name == "Dark"
        palette = QPalette(
            QColor("#3a3d42" if is_dark else "#efefef"), QColor("#2b2d31" if is_dark else "#f3f3f3")
        )
        role = QPalette.ColorRole
        palette.setColor(role.Base, QColor("#1c1d20" if is_dark else "white"))
        palette.setColor(role.PlaceholderText, QColor(GREY))
        palette.setColor(role.Highlight, QColor("#2a6fb8"))
        palette.setColor(role.HighlightedText, QColor("white"))
        for text in (role.Text, role.WindowText, role.ButtonText):
            palette.setColor(text, QColor("#e6e6e6" if is_dark else "black"))
            palette.setColor(QPalette.ColorGroup.Disabled, text, QColor(GREY))
    QApplication.setPalette(palette)
