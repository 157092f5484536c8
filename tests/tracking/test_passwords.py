import string
from pathlib import Path
from urllib.parse import quote

import pytest
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st

import experiments
from tracking import Workspace
from tracking.passwords import split_credentials, well_formed, without_passwords

SPECIAL = string.punctuation + " é"
# Each piece between the special characters would show on its own.
PASSWORDS = st.lists(st.sampled_from(SPECIAL), min_size=1, max_size=4).map(
    lambda signs: "SECRET" + "".join(f"{sign}SECRET" for sign in signs)
)
FORMS = (
    "postgresql://anna:{}@127.0.0.1:5432/wind",
    "postgresql+psycopg://anna@corp:{}@127.0.0.1/wind?sslmode=require",
    "https://anna:{}@127.0.0.1/mlflow",
)


@pytest.mark.parametrize("form", FORMS)
@given(PASSWORDS)
@settings(max_examples=100)
def test_a_password_is_read_whole_and_never_shown(form, password):
    for written in (password, quote(password, safe="")):
        address = form.format(written)
        assert split_credentials(address)[2] == sa.make_url(well_formed(address)).password == password
        assert "SECRET" not in repr(Workspace(address)) + str(without_passwords({"a": [f"See {address} for it."]}))


@pytest.mark.parametrize("sign", SPECIAL)
def test_every_special_character_in_the_address_of_optunas_database(sign, monkeypatch):
    for password in (f"SECRET{sign}SECRET", f"5432{sign}SECRET", f"{sign}SECRET", f"SECRET{sign}"):
        for form in (FORMS[0], "postgresql://anna@127.0.0.1/wind?password={}&sslmode=require"):
            monkeypatch.setenv("RBDO_OPTUNA_URI", form.format(password))
            url = sa.make_url(address := Workspace("none").store.optuna_database())
            assert (url.password or url.query["password"], url.host, url.database) == (password, "127.0.0.1", "wind")
            assert "SECRET" not in without_passwords(address)


def test_text_without_a_password_is_left_as_it_is():
    for text in (
        "http://127.0.0.1:5000/a, or write to a@b.org",
        "postgresql://anna@db:5432/wind",
        "http://[::1]:80 a@b",
    ):
        assert without_passwords(text) == text


def test_a_password_in_a_study_reaches_no_part_of_its_record(workspace, rbdo):
    address = "ftp://anna:SECRET/\"SECRET' <SECRET\\SECRET@SECRET@files/wind"
    run = experiments.run("resistance-load", {"method": "form", "tags.source": address, "name": address})
    assert run.tags["source"] == "ftp://anna:***@files/wind"
    assert rbdo("decide", run.run_id, "rejected", "--why", address).status == 0
    assert not [path for path in Path(workspace).rglob("*") if path.is_file() and b"SECRET" in path.read_bytes()]
