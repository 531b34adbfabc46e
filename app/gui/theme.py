"""Light and dark. The traces' colours are chosen to read on both."""

from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QApplication

THEMES = ("System", "Light", "Dark")
BLUE, ORANGE, GREEN, GREY, RED = "#2f86e0", "#e08a2b", "#2fa56c", "#8a8a8a", "#e0483b"
TEAL, PURPLE = "#1f9aa8", "#a866cc"
# Red and blue stand for the ears, so other curves do without them.
SERIES = (TEAL, ORANGE, PURPLE, GREEN, "#b09a1c", "#d9669e", GREY)
PLAIN_STYLE = "padding: 3px 8px;"


def badge(fill: str, ink: str = "white") -> str:
    return f"background: {fill}; color: {ink}; {PLAIN_STYLE} border-radius: 4px;"


WARN_STYLE, BAD_STYLE, GOOD_STYLE = badge("#f2c14e", "black"), badge("#8f1d4f"), badge("#1d7a4c")


def ear_colour(ear: str | None) -> str:
    """Right is red and left is blue, as in every clinic."""
    return {"right": RED, "left": BLUE, "both": PURPLE, "bone": ORANGE}.get(ear or "", TEAL)


def ear_fill(ear: str | None) -> str:
    """Darker, to go behind white text."""
    fills = {"right": "#c62f24", "left": "#1a62b3", "both": "#75399b", "bone": "#9a5b00"}
    return fills.get(ear or "", "#5b5f66")


def apply_theme(name: str) -> None:
    palette = QPalette()
    if name in ("Light", "Dark"):
        is_dark = name == "Dark"
        palette = QPalette(
            QColor("#3a3d42" if is_dark else "#efefef"), QColor("#2b2d31" if is_dark else "#f3f3f3")
        )
        role = QPalette.ColorRole
        palette.setColor(role.Base, QColor("#1c1d20" if is_dark else "white"))
        palette.setColor(role.AlternateBase, QColor("#24262a" if is_dark else "#f6f6f6"))
        palette.setColor(role.PlaceholderText, QColor(GREY))
        palette.setColor(role.Highlight, QColor("#2a6fb8"))
        palette.setColor(role.HighlightedText, QColor("white"))
        for text in (role.Text, role.WindowText, role.ButtonText):
            palette.setColor(text, QColor("#e6e6e6" if is_dark else "black"))
            palette.setColor(QPalette.ColorGroup.Disabled, text, QColor(GREY))
    QApplication.setPalette(palette)
    boxes = QApplication.palette()
    if boxes.color(QPalette.ColorRole.Window).lightnessF() < 0.5:
        # Fusion outlines a box in a darker shade of the window's colour, which is lost on dark.
        boxes.setColor(QPalette.ColorRole.Window, QColor("#d8d8d8"))
        for kind in ("QCheckBox", "QGroupBox", "QLineEdit"):
            QApplication.setPalette(boxes, kind)
