"""What `dir`, and so tab completion, offers."""

import pickle

import pytest
from pydantic import BaseModel

import mlsa

PYDANTIC = {name for name in dir(BaseModel) if not name.startswith("_")}


@pytest.mark.parametrize("module", [mlsa, mlsa.problems])
def test_a_module_offers_its_public_names(module):
    assert {name for name in dir(module) if not name.startswith("_")} == set(module.__all__)
    assert "__doc__" in dir(module)


@pytest.mark.parametrize("part", [mlsa.problems.Option(), mlsa.RobbinsMonro(steps=3)])
def test_a_problem_or_a_method_offers_its_keys_and_hides_pydantic(part):
    assert {*type(part).model_fields, "name", "replace"} <= set(dir(part))
    assert not PYDANTIC & {*dir(part), *dir(type(part))}


def test_hidden_names_still_work():
    method = mlsa.RobbinsMonro(steps=3)
    assert method.model_dump()["steps"] == 3
    assert method.model_copy() == pickle.loads(pickle.dumps(method)) == method
    assert mlsa.errors.InputError is mlsa.InputError
