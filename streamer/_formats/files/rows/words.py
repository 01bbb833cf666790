"""The words of a text, in any script.

Chinese, Japanese, Thai and their neighbours put no spaces between words. There each pair of neighbouring
characters stands in for a word, as in search engines that have no dictionary.
"""

import re
import unicodedata
from functools import cache
from itertools import chain, pairwise

TEXT_COSTS = ("words", "characters")

_LONGEST_WORD = 100
_ASCII_WORD = re.compile(r"[a-z0-9]+(?:'[a-z0-9]+)*")
_UNSPACED = (
    "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff"  # Thai, Lao, Myanmar, Khmer
    "\u3005\u3041-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U000323af"  # kana and Han
)
# Invisible marks inside a word go, and so do those that only some writers add: Hebrew and Arabic vowels.
_OPTIONAL = re.compile(
    "[\u00ad\u200c-\u200f\u2060\ufe00-\ufe0f\ufeff\u0591-\u05bd\u05c1\u05c2\u0640\u064b-\u0652]|(?<=i)\u0307"
)


def words_in(text: str) -> list[str]:
    """Return the words in order, in lower case."""
    if text.isascii():
        words = _ASCII_WORD.findall(text.lower())
    else:
        word, character = _patterns()
        text = _OPTIONAL.sub("", unicodedata.normalize("NFKC", text).casefold()).replace("\u2019", "'")
        words = []
        for unspaced, spaced in word.findall(text):
            pairs = map("".join, pairwise(character.findall(unspaced)))
            words += list(pairs) or [unspaced or spaced]
    return [word[:_LONGEST_WORD] for word in words]


def length_in(unit: str, text: str) -> int:
    """`unit` is one of `TEXT_COSTS`."""
    return len(words_in(text) if unit == "words" else text)


@cache
def _patterns() -> tuple[re.Pattern[str], re.Pattern[str]]:
    # To Python a combining mark is no part of a word, which would cut Hindi and Tamil into single letters.
    codes = chain(range(0x300, 0x3400), range(0xA000, 0xAC00), range(0xFB00, 0x1F000))
    marks = "".join(letter for letter in map(chr, codes) if unicodedata.category(letter)[0] == "M")
    tail = rf"(?:(?=[^\x00-\u02ff])[{marks}])*"
    unspaced, spaced = rf"(?=\w)[{_UNSPACED}]{tail}", rf"(?:[^\W_{_UNSPACED}]+{tail})+"
    return re.compile(rf"((?:{unspaced})+)|({spaced}(?:'{spaced})*)"), re.compile(unspaced)
