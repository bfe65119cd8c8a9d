"""Writes files safely."""


def spreadsheet_safe(text: str) -> str:
    """The text, with an apostrophe in front if a spreadsheet could run it as a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(
        ("\t", "\r", "\n")
    )
    return f"'{text}" if is_formula else text
