import pickle

import pytest

import spatialfuzzy as sf
from spatialfuzzy.language import direction, in_a_list, ngettext, numerals, speaking, translated


@pytest.mark.parametrize(
    ("language", "written", "way"),
    [("en", "1,234.5%", "ltr"), ("fa", "۱٬۲۳۴٫۵٪", "rtl"), ("es", "1.234,5%", "ltr"), ("pt-BR", "1.234,5%", "ltr")],
)
def test_numbers_have_local_digits_and_separators(language, written, way):
    with speaking(language):
        assert (numerals("1,234.5%"), direction()) == (written, way)


def test_a_sentence_made_in_english_is_made_again_and_keeps_users_text():
    sentence = pickle.loads(pickle.dumps(in_a_list(["School {1.5}", 2000, numerals("0.5")])))
    assert sentence == "School {1.5}, 2,000 and 0.5"
    with speaking("es"):
        assert translated(sentence) == "School {1.5}, 2.000 y 0,5"
    assert [ngettext("{n} site", "{n} sites", n) for n in (1, 1200)] == ["1 site", "1,200 sites"]


def test_an_unknown_language_is_refused_with_the_known_ones():
    with pytest.raises(sf.InputError, match=r"language is 'xx'.*en, es, fa, pt"):
        sf.read_example("taiwan", changes={"language": "xx"})
