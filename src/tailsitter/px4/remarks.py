"""What PX4 says in words: why it refuses something, or why a failsafe acts."""

from collections import deque
from typing import NamedTuple

from tailsitter.px4.protocol import Message, mavlink

_CHUNK, _CHUNK_TIMEOUT = 50, 0.1  # characters in a STATUSTEXT that may be continued; s
_KEPT = 40
_REPETITION = 5.0  # s within which the same words are no news


class _Remark(NamedTuple):
    time: float
    text: str
    is_complaint: bool


class Remarks:
    def __init__(self) -> None:
        self._remarks: deque[_Remark] = deque(maxlen=_KEPT)
        self._news: deque[str] = deque(maxlen=_KEPT)
        self._chunks: list[Message] = []
        self._chunk_at = 0.0

    def receive(self, now: float, message: Message) -> None:
        if self._chunks and not (message.chunk_seq and message.id == self._chunks[0].id):
            self._finish(now)
        self._chunks.append(message)
        self._chunk_at = now
        if len(message.text) < _CHUNK:
            self._finish(now)

    def tick(self, now: float) -> None:
        """Nothing marks the end of a text that just fills its last chunk."""
        if self._chunks and abs(now - self._chunk_at) > _CHUNK_TIMEOUT:
            self._finish(now)

    def complaints(self, since: float) -> str:
        return "; ".join(dict.fromkeys(each.text for each in self._remarks if each.time >= since and each.is_complaint))

    def take_news(self) -> list[str]:
        news = list(self._news)
        self._news.clear()
        return news

    def _finish(self, now: float) -> None:
        chunks, self._chunks = self._chunks, []
        letters = (letter if letter.isprintable() else " " for chunk in chunks for letter in chunk.text)
        text, is_complaint = " ".join("".join(letters).split()), chunks[0].severity <= mavlink.MAV_SEVERITY_WARNING
        if all(each.text != text or abs(now - each.time) > _REPETITION for each in self._remarks):
            self._news.append(text)
        self._remarks.append(_Remark(now, text, is_complaint))
