"""The names of the columns in a file of couples."""

from __future__ import annotations

from jointlife.data.formats.names import name_key

# The stem of each column that describes a life, and the other names accepted for it.
STEMS = {
    "age": ("entry_age",),
    "time": ("duration",),
    "exit_age": (),
    "death_age": ("age_at_death",),
    "dead": ("died",),
    "dead_by": ("dead_by_age",),
    "alive": (),
    "censored": (),
    "sex": ("gender",),
    "birth": ("birth_date", "date_of_birth", "dob"),
    "entry": ("entry_date", "date_of_entry"),
    "death": ("death_date", "date_of_death", "dod"),
    "end": ("end_date", "exit_date"),
    "entry_year": (),
    # These count only where the columns above do not say enough. Otherwise they are covariates.
    "issue_age": ("age_at_issue",),
    "issue_date": ("date_of_issue",),
    "status": (),
}
OF_THE_COUPLE = ("entry", "end", "entry_year", "issue_date")  # with no suffix, these may serve both lives of a row
CANADIAN = ("EntryAgeM", "EntryAgeF", "DeathTimeM", "DeathTimeF", "AnnuityExpiredM")
VOCABULARY = {
    **{
        stem + suffix: tuple(other + suffix for other in others)
        for stem, others in STEMS.items()
        for suffix in ("_x", "_y", "")
    },
    **dict.fromkeys((*CANADIAN, "id", "id_x", "id_y", "year", "role", "partner_deaths"), ()),
    "couple": ("couple_id",),
}
_OUR_NAMES = {name_key(name): ours for ours, others in VOCABULARY.items() for name in (ours, *others)}


def our_name(heading: str) -> str | None:
    """The name that a column with this heading is read under, if any."""
    return _OUR_NAMES.get(name_key(heading))
