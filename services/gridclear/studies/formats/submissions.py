"""Reads submissions written as JSON: one object, a list of them, or one after another."""

import json
from pathlib import Path

from google.protobuf import json_format

from gridclear import v1 as pb
from gridclear.errors import InputError
from gridclear.files.tabular.text import read_text


def read_submissions(path: Path) -> list[pb.Submission]:
    """Each needs a key, so that sending the file twice does no harm."""
    text = read_text(path)
    problems = []
    submissions: list[pb.Submission] = []
    position = 0
    while (position := len(text) - len(text[position:].lstrip())) < len(text):
        try:
            found, position = json.JSONDecoder().raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise InputError(f"{path}, line {error.lineno}, column {error.colno}: {error.msg}.") from None
        except RecursionError:
            raise InputError(f"{path}, submission {len(submissions) + 1}: its brackets nest too deeply.") from None
        for content in found if isinstance(found, list) else [found]:
            submissions.append(pb.Submission())
            try:
                if not isinstance(content, dict):
                    raise json_format.ParseError("it must be a JSON object")
                if not json_format.ParseDict(content, submissions[-1]).key:
                    raise json_format.ParseError("it needs a key")
            except (json_format.ParseError, OverflowError) as error:
                problems.append(f"{path}, submission {len(submissions)}: {' '.join(str(error).split()).rstrip('.')}.")
    if problems or not submissions:
        raise InputError(problems or f"{path} holds no submission.")
    return submissions
