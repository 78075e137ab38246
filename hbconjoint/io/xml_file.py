"""XML from other programs, parsed without expanding entities."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from hbconjoint.io.text import read_text
from hbconjoint.study.errors import StudyError


def read_xml(path: Path) -> Element:
    """The root element, with namespaces removed from the tags."""
    # An editor that saves in another encoding leaves the declaration as it was.
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", read_text(path)[0])
    try:
        root = fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise StudyError(
            f"{path.name} declares a document type or entities, which Sawtooth's files never do. "
            "Remove the <!DOCTYPE> part."
        ) from None
    except (ParseError, ValueError) as error:
        raise StudyError(f"{path.name} is not well-formed XML: {error}. Save it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def text_at(element: Element, place: str) -> str:
    return (element.findtext(place) or "").strip()
