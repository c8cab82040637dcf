"""What every section of a specification shares."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

Sex = Literal["female", "male"]
Axis = Literal["length", "age"]
Partition = Literal["all", "retained", "discarded"]


class Section(BaseModel):
    """A group of settings. An unknown key is an error, so that no option is ever ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)
