import doctest

from tests.support.programs import REPO


def test_the_example_in_the_docs_prints_what_it_shows():
    page = (REPO / "docs" / "model.md").read_text(encoding="utf-8")
    example = doctest.DocTestParser().get_doctest(page.replace("```", ""), {}, "model.md", None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
