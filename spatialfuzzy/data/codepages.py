"""Which code page a text is likeliest to be in, where its file does not say."""

from __future__ import annotations

import re
import unicodedata

#: What Windows saves text in, by region, and Japanese Unix.
_PAGES = (*(f"cp{number}" for number in (*range(1250, 1258), 850, 874, 932, 949, 950)), "gb18030", "euc_jis_2004")
_USUAL_NAMES = {"big5hkscs": "cp950", "euc_jis_2004": "euc_jp"}
_LATIN = ("cp850", "cp1250", "cp1252", "cp1254", "cp1257")
#: The accented letters of Spanish, Portuguese, French, German, Italian and Catalan, and the Nordic languages.
_WESTERN = ("áéíóúñü", "áàâãçéêíóôõúü", "àâçéèêëîïôùûüœ", "äöüßé", "àçèéìíïòóùúü", "åäöæøé")
#: Where no Western language puts a letter, but the Central European one with the same byte belongs: č ć ě ń ő ř ă ś.
_MISPLACED = re.compile(
    r"è[aeiouyáéíó]|^è[^vr]|iæ|æ[aeiouy]|ì\w|ñ(?![aeiouáéíóú])|õ(?!e)|[pt]ø[ei]|ø[íá]|ã(?![oeis]|\b)|œ(?![ui])"
)
_KANA = re.compile("[ぁ-ヺ]")
_IDEOGRAPH = re.compile("[一-鿿]")
_SCRIPTS = {"cp1256": "ARABIC", "cp1251": "CYRILLIC", "cp1253": "GREEK", "cp1255": "HEBREW LETTER"}
_PUNCTUATION = str.maketrans(dict.fromkeys("\xa0\u200c\u200e\u200f–—‘’“”«»…°ºª²·€£©،؛؟№", " "))
#: The code pages that byte 29 of a dBASE table names. Western ones are left out, as programs write them unasked.
DBASE_PAGES = {
    **{0x13: "cp932", 0x7B: "cp932", 0x4D: "gb18030", 0x7A: "gb18030", 0x4E: "cp949", 0x79: "cp949"},
    **{0x4F: "cp950", 0x78: "cp950", 0x50: "cp874", 0x7C: "cp874", 0x64: "cp852", 0x26: "cp866", 0x65: "cp866"},
    **{0xC8: "cp1250", 0xC9: "cp1251", 0xCA: "cp1254", 0xCB: "cp1253", 0xCC: "cp1257", 0x7D: "cp1255", 0x7E: "cp1256"},
}


def decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def likely_pages(data: bytes, words: list[bytes]) -> tuple[list[str], bool]:
    """The code pages that give different readings, the likeliest first, and whether that one is sure enough to use.

    `words` are the distinct words of `data` that are not plain ASCII.
    """
    sample = b" ".join(words[:5000])
    fitting = [page for page in ("cp1252", *_SCRIPTS) if _reads_as_words(sample, page) and decoded(data, page)]
    western = "cp1252" in fitting and not any(map(_MISPLACED.search, sample.decode("cp1252").lower().split()))
    scores = _scores(sample)
    readings: dict[str, str] = {}
    ranked = scores or ("cp932", "gb18030", "cp949", "cp950")
    for page in ["cp1252"] * western + [*ranked, *fitting, "cp1252", "cp1250"]:
        if (text := decoded(sample, page)) and text not in readings and decoded(data, page):
            readings[text] = page
    pages = list(readings.values()) or ["cp1252"]
    best, *others = (scores.get(page, 0) for page in pages)
    stands_out = len(words) > 1 and best > 2 * max([*others, 0.005])
    symbols = any(unicodedata.category(sign)[0] in "SC" for sign in next(iter(readings), "").translate(_PUNCTUATION))
    return pages, western or fitting == pages[:1] or (stands_out and not symbols)


def _scores(sample: bytes) -> dict[str, float]:
    """How well the letters follow each other in each code page, the best first."""
    import chardet

    guesses = chardet.detect_all(sample, ignore_threshold=True, include_encodings=_PAGES, compat_names=False)
    scores = {_USUAL_NAMES.get(name := str(guess["encoding"]), name): guess["confidence"] for guess in guesses}
    for page in ("cp932", "euc_jp"):
        if len(_KANA.findall(text := decoded(sample, page) or "")) > len(text) / 5:
            scores[page] = 1.0
    if len(_IDEOGRAPH.findall(text := decoded(sample, "cp949") or "")) > len(text) / 20:
        scores.pop("cp949", None)  # Korean is written in its own alphabet
    if "cp1252" in scores and not _reads_as_words(sample, "cp1252"):
        scores["cp1252"] /= 1.5
    # Accents stand among plain letters, and the letters of another script do not.
    runs = re.findall(rb"[A-Za-z\x80-\xff]{2,}", sample)
    mixed = sum(not run.isascii() and min(run) < 0x80 for run in runs)
    unfit = (*_SCRIPTS, "cp874") if 2 * mixed > sum(not run.isascii() for run in runs) else _LATIN
    return {
        page: scores[page] for page in sorted(scores, key=lambda page: -scores[page]) if page not in (*unfit, "None")
    }


def _reads_as_words(sample: bytes, page: str) -> bool:
    text = decoded(sample, page)
    if text is None:
        return False
    words = [word for word in text.translate(_PUNCTUATION).split() if not word.isascii()]
    if not all(word.islower() or word.isupper() or word.istitle() or word.lower() == word.upper() for word in words):
        return False
    if page in _SCRIPTS:
        letters = {letter for word in words for letter in word.lower()}
        return any(len(word) > 1 for word in words) and all(
            unicodedata.name(letter, "").startswith(_SCRIPTS[page]) for letter in letters
        )
    mostly_plain = not any(re.search(r"[^\x00-\x7f]{3}", word) for word in words)
    return mostly_plain and all(
        any({letter for letter in word.lower() if not letter.isascii()} <= set(alphabet) for alphabet in _WESTERN)
        for word in words
    )
