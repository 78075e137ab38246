"""The headings that people usually give each kind of column. Earlier ones are preferred."""

import re
from collections.abc import Iterable
from functools import lru_cache

RESPONDENT_NAMES = (
    *("respondent", "respondent id", "sys_RespNum", "resp id", "resp num", "resp no", "resp"),
    *("respondent number", "case id", "subject", "subject id", "participant", "participant id"),
    *("person", "person id", "individual", "panelist", "response id", "user id", "customer id"),
    *("id", "pid", "uid", "uuid", "record", "case", "customer", "user", "record id"),
)
CASE_NAMES = (*RESPONDENT_NAMES, "store", "shop", "outlet", "firm", "unit", "household", "patient")
TASK_NAMES = (
    *("task", "task id", "task no", "task number", "choice task", "choice set", "set", "set id"),
    *("ques", "question", "question id", "qid", "qes", "scenario", "situation", "trial", "obs id"),
    *("chid", "choice id", "choice situation", "round", "block", "sequence", "obs", "q"),
)
CONCEPT_NAMES = (
    *("concept", "concept id", "concept no", "concept number", "alt", "alternative", "alt id"),
    *("alternative id", "alt no", "option", "option id", "profile", "profile id"),
)
CARD_NAMES = (
    *("card", "card id", "card no", "card number", "task", "task id", "question", "ques", "pair"),
    *("pair id", "profile", "profile id", "profile number", "vignette", "stimulus", "trial"),
    *("concept", "concept id"),
)
ITEM_NAMES = (
    *("item", "item id", "item name", "items", "statement", "object", "feature", "issue"),
    *("message", "claim", "label", "attribute", "option", "alternative", "alt", "concept"),
)
VERSION_NAMES = ("version", "ver", "design version", "block")
PAIR_NAMES = ("pair", "pair id", "pair number", "task", "question")
SIDE_NAMES = ("side", "concept", "alt", "alternative", "position", "profile")
TIME_NAMES = (
    *("time", "date", "day", "week", "wk", "month", "quarter", "year", "period", "wave", "t"),
    *("obs", "observation", "occasion", "trial", "round"),
)
COUNTER_NAMES = ("", "x", "1", "unnamed 0", "index", "id", "row", "row id", "row names", "no", "nr")

ANSWER_NAMES = (
    *("choice", "chosen", "answer", "response", "selected", "is chosen", "picked", "pick"),
    *("selection", "allocation", "best worst", "y", "chips", "points", "quantity", "x"),
)
RANK_NAMES = ("rank", "ranking", "ranks", "ranked", "rank order")
RATING_NAMES = (
    *("rating", "score", "answer", "response", *RANK_NAMES, "ratings", "preference", "pref"),
    *("liking", "likelihood", "y", "dv"),
)
Y_NAMES = ("y", "dv", "dv1", "rating", "score", "answer", "response")
LIKELIHOOD_NAMES = ("answer", "response", "rating", "likelihood", "purchase likelihood", "score")
BUY_NAMES = ("would buy", "buy", "dual response", "would purchase", "dual none")
OUTCOME_NAMES = (*RATING_NAMES, "buy", "would buy", "choice", "chosen", "selected", "response time")

HOLDOUT_NAMES = ("holdout", "holdouts", "is holdout", "held out", "fixed task")
STATUS_NAMES = (*HOLDOUT_NAMES, "validation", "status")
AVAILABLE_NAMES = ("available", "avail", "availability", "av", "avl", "offered", "shown")
WEIGHT_NAMES = ("weight", "weights", "wt", "wts", "wgt", "wght", "pweight", "gewicht", "poids")
OPT_OUT_NAMES = (
    *("none", "none of these", "none of the above", "no choice", "neither", "opt out"),
    *("no purchase", "no buy", "outside good", "outside option"),
)


@lru_cache(maxsize=2**15)
def key(name: str) -> str:
    """What is the same in 'Resp.ID', 'resp_id' and 'resp id'."""
    return re.sub(r"[\W_]", "", str(name).casefold())


def is_among(name: str, usual: Iterable[str]) -> bool:
    """Whether a heading is one of the `usual` ones."""
    return key(name) in map(key, usual)


def mentions(name: str, usual: Iterable[str]) -> bool:
    """Whether a heading or a word of it is `usual`, as 'rating' is in 'Q5_rating2'."""
    words = re.findall(r"[A-Z]?[a-z]{2,}|[A-Z]{2,}(?![a-z])", name)
    return any(is_among(text, usual) for text in (name, *words))
