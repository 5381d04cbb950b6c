import csv
import json
import shutil

import openpyxl
import pytest
from made import TEXTS, path

import capt
from capt.app.cli import main
from capt.app.inputs import read_rows
from capt.io import files

TEXT = 'Well, the café’s "open"; $5'
QUOTED = '"' + TEXT.replace('"', '""') + '"'


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "clips").mkdir()
    for name in TEXTS:
        shutil.copy(path(name), tmp_path / "clips")
    return tmp_path


def lines_of(file):
    return [json.loads(line) for line in file.read_text().splitlines()]


@pytest.mark.parametrize(
    "data",
    [
        f"id,audio,text\n007,clips/bug.ogg,{QUOTED}\n".encode(),
        f"ID;Audio; Text \r\n\r\n007;clips\\bug.ogg;{QUOTED}\r\n;;\r\n".encode("cp1252"),
        f"Class 3, week 2\n\nid\taudio\ttext\n007\tClips/BUG.ogg\t{TEXT}\n".encode("utf-16"),
        f"sep=;\rid;audio;text\r007;C:\\Users\\me\\clips\\bug.ogg;{QUOTED}".encode("utf-8-sig"),
        f"id,audio,text\n007,clips/bug.ogg,{TEXT}\n".encode(),
        f"text, id, audio,,\n{QUOTED} , 007, clips/bug.ogg,,\n".encode("cp1252"),
        (
            "\n" + json.dumps({"ID": "007", "audio": "clips/bug.ogg", "text": TEXT}) + "\n\n"
        ).encode(),
    ],
    ids=["plain", "european", "title", "windows", "unquoted", "untidy", "json lines"],
)
def test_tables_as_people_save_them(folder, data):
    (folder / "table").write_bytes(data)
    (row,) = read_rows(folder / "table")
    assert (row.id, row.audio, row.text, row.error) == ("007", folder / "clips/bug.ogg", TEXT, "")


def test_a_stray_quote_swallows_no_row(folder):
    (folder / "t.tsv").write_text(
        'audio\ttext\na\t"Go," she said\nb\t"Stop\nc\tfine\nd\t"two\nlines"\n'
    )
    assert [row.text for row in read_rows(folder / "t.tsv")] == [
        '"Go," she said',
        '"Stop',
        "fine",
        "two\nlines",
    ]


def test_a_workbook_is_read_as_it_is_shown(folder):
    book = openpyxl.Workbook()
    book.active.append(["Notes come first"])
    sheet = book.create_sheet()
    for row in (
        ["Week 2"],
        [],
        [None, "Id", "Audio", "Text"],
        [None, 1, "a", 0.5],
        [],
        [None, 2.0, "b", 43],
    ):
        sheet.append(row)
    sheet["D4"].number_format, sheet["D6"].number_format = "0%", '"$"#,##0'
    book.save(folder / "t.xlsx")
    assert [(row.id, row.text) for row in read_rows(folder / "t.xlsx")] == [
        ("1", "50%"),
        ("2", "$43"),
    ]


@pytest.mark.parametrize(
    ("text", "codec"),
    [
        ("It’s £5 — naïve", "cp1252"),
        *((text, "cp1252") for text in ("don´t", "CAFÉ OPEN", "• One", "5 × 3", "¾ cup", "«Hi»")),
        ("张伟,hello", "gbk"),
    ],
)
def test_legacy_code_pages(text, codec, caplog):
    assert files.decode(text.encode(codec), "t.csv") == text
    assert "not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("text", "codec"), [("It’s a café", "mac_roman"), ("Иван Петров", "cp1251"), ("買書", "big5")]
)
def test_other_code_pages_are_read_by_name(tmp_path, text, codec):
    (tmp_path / "t.csv").write_bytes(f"audio,text\na.wav,{text}".encode(codec))
    assert [row.text for row in read_rows(tmp_path / "t.csv", codec)] == [text]


def test_a_folder_pairs_recordings_with_their_texts(folder):
    (folder / "clips/bug.txt").write_text("one\n", encoding="utf-16")
    (folder / "clips/word.lab").write_text("two")
    (folder / "clips/._bug.ogg").write_text("a Mac's leftovers")
    rows = {row.id: row for row in read_rows(folder)}
    assert (rows["clips/bug"].text, rows["clips/word"].text, len(rows)) == (
        "one",
        "two",
        len(TEXTS),
    )
    assert "no .txt or .lab" in rows["clips/money"].error


def test_a_kaldi_directory_with_segments_and_no_commands_run(folder):
    (folder / "wav.scp").write_text(f"a clips/market.ogg\nb touch {folder}/ran |\n")
    (folder / "segments").write_text("a1 a 0 -1\nb1 b 0 1\na2 a 50 51\n")
    (folder / "text").write_text(f"a1 {TEXTS['market']}\nb1 hello\na2 hello\nc1 hello\n")
    (folder / "utt2spk").write_text("a1 john\n")
    assert main(["batch", str(folder), "--out", str(folder / "out.jsonl")]) == 1
    good, command, late, unlisted = lines_of(folder / "out.jsonl")
    assert (good["id"], good["speaker"], good["status"]) == ("a1", "john", "ok")
    assert "runs none" in command["error"]
    assert "after the end" in late["error"]
    assert "segments" in unlisted["error"]
    assert not (folder / "ran").exists()


def write_table(folder, rows):
    with (folder / "in.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("id", "audio", "text"), *rows])
    return str(folder / "in.csv")


def test_bad_rows_get_errors_and_the_rest_go_on(folder, assessor):
    rows = [
        ("a", "gone.wav", "hi"),
        ("b", "clips/bug.ogg", TEXTS["bugs"]),
        ("b", "clips/bug.ogg", ""),
        ("d", "", "hi"),
    ]
    assert main(["batch", write_table(folder, rows), "--out", str(folder / "out.jsonl")]) == 1
    lines = lines_of(folder / "out.jsonl")
    assert [(line["id"], "error" in line) for line in lines] == [
        ("a", True),
        ("b", False),
        ("b", True),
        ("d", True),
    ]
    assert lines[1]["words"] == assessor.score(path("bug"), TEXTS["bugs"]).to_dict()["words"]


def test_csv_output_holds_no_formula(folder):
    rows = [("=1+1", "clips/word.ogg", "@beautiful"), ("-2", "+gone", "x;=A1")]
    main(["batch", write_table(folder, rows), "--out", str(folder / "out.csv")])
    with (folder / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        table = list(csv.DictReader(file))
    assert [(row["id"], row["text"]) for row in table] == [
        ("'=1+1", "'@beautiful"),
        ("'-2", "x;'=A1"),
    ]
    assert not any(cell.startswith(tuple("=+-@")) for row in table for cell in row.values())
    assert 0 <= float(table[0]["total"]) <= 100


def test_an_interrupted_run_resumes_and_spares_earlier_results(folder, monkeypatch):
    rows = [(str(i), "clips/word.ogg", "beautiful" + "!" * i) for i in range(20)]
    command = ["batch", write_table(folder, rows), "--out", str(folder / "out.jsonl")]
    (folder / "out.jsonl").write_text("earlier results")
    real, scored, limit = capt.Assessor.score_many, [], [16]

    def counting(self, pairs, **options):
        if pairs and len(scored) >= limit[0]:
            raise KeyboardInterrupt
        scored.extend(pairs := list(pairs))
        return real(self, pairs)

    monkeypatch.setattr(capt.Assessor, "score_many", counting)
    assert main(command) == 130
    assert (folder / "out.jsonl").read_text() == "earlier results"
    with (folder / "out.jsonl.partial").open("a") as journal:
        journal.write('0123 {"cut off')
    rows[0], limit[0] = ("0", "clips/word.ogg", "edited"), 99
    write_table(folder, rows)
    assert main(command) == 0
    assert len(scored) == 21
    assert [(line["id"], line["text"]) for line in lines_of(folder / "out.jsonl")] == [
        (r[0], r[2]) for r in rows
    ]
    assert not (folder / "out.jsonl.partial").exists()


@pytest.mark.parametrize(
    ("table", "out", "cause"),
    [
        ("file,words\na,b", "out.csv", "no header row with the columns audio and text"),
        ("audio,text\n", "out.csv", "lists no recordings"),
        ("audio,text\na,b", "in.csv", "would overwrite"),
        ("audio,text\na,b", "out.xlsx", "must end in .jsonl or .csv"),
    ],
)
def test_an_unusable_batch_is_refused_whole(tmp_path, capsys, table, out, cause):
    (tmp_path / "in.csv").write_text(table)
    assert main(["batch", str(tmp_path / "in.csv"), "--out", str(tmp_path / out)]) == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / "in.csv").read_text() == table


@pytest.mark.parametrize(
    ("table", "texts"),
    [
        ("audio,text\na.wav,rooms 5, 100 and 7", ["rooms 5, 100 and 7"]),
        ("audio,text,\na.wav,Well, I think so", ["Well, I think so"]),
        (
            'audio\ttext\na.wav\t"I am going.\nb.wav\tDo not follow."',
            ['"I am going.', 'Do not follow."'],
        ),
        ('audio,text\n"a.wav","He said "go" now"', ['"He said "go" now"']),
        ('# mine\n{"audio": "a.wav", "text": "hi"},\n', ["hi"]),
    ],
)
def test_untidy_tables_lose_no_word_and_no_row(tmp_path, table, texts):
    file = tmp_path / ("t.jsonl" if "{" in table else "t.csv")
    file.write_text(table)
    rows = read_rows(file)
    assert (rows[0].id, [row.text for row in rows]) == ("a.wav", texts)


def test_two_foreign_paths_are_not_taken_for_one_file(folder):
    (folder / "clips/t.csv").write_text(
        "audio,text\nC:\\ann\\bug.ogg,a\nC:\\bo\\bug.ogg,b\nC:\\word.ogg,c"
    )
    assert ["cannot tell" in row.error for row in read_rows(folder / "clips/t.csv")] == [
        True,
        True,
        False,
    ]
