"""Azure's pronunciation assessment: its REST form, and the WebSocket protocol of its SDKs."""

from capt.app.server.azure.conversation import converse
from capt.app.server.azure.reply import reply
from capt.app.server.azure.settings import CHOICES, HEADER, Settings

MODES = ("conversation", "interactive", "dictation")
PATHS = [
    f"{prefix}/speech/recognition/{mode}/cognitiveservices/v1"
    for prefix in ("", "/stt")
    for mode in MODES
]
PATH, SOCKET_PATHS = PATHS[0], [*PATHS, "/stt/speech/universal/v2", "/speech/universal/v2"]

__all__ = ["CHOICES", "HEADER", "PATH", "PATHS", "SOCKET_PATHS", "Settings", "converse", "reply"]
