"""Files as teachers save them: each gives the clean file's rows, or a message that says why not."""

import csv
import json
import shutil
import tracemalloc
from contextlib import suppress
from pathlib import Path

import openpyxl
import pytest
import torch
from made import CLEAR, MARKET, WEATHER, path, samples, wav

from capt import InputError, audio, languages
from capt.app import batch
from capt.app.cli import main
from capt.app.inputs import read_rows
from capt.app.inputs.lists import read_list
from capt.audio import decode
from capt.audio.encode import encode
from capt.io import files


def rows_of(tmp_path, table, **options):
    (tmp_path / "t.csv").write_text(table, encoding="utf-8")
    return read_rows(tmp_path / "t.csv", **options)


@pytest.mark.parametrize(
    ("table", "texts"),
    [
        ("audio,text,\na.wav,I think so.,good try", ["I think so."]),
        ("audio,text,\na.wav,beautiful,good try\nb.wav,ugly,", ["beautiful", "ugly"]),
        ("audio,text,\na.wav,I think so., good try", ["I think so."]),
        ('audio,text,\na.wav,"Well, yes", good try', ["Well, yes"]),
        ("audio,text,\na.wav,Room 5,100", ["Room 5"]),
        ("audio,text,,\na.wav,你好,,很好", ["你好"]),
        ("audio;text;\na.wav;Well, yes;good try", ["Well, yes"]),
        ("audio\ttext\na.wav\tWell, yes\tgood try", ["Well, yes"]),
        ("audio,text\na.wav,I think so.,good try", ["I think so."]),
        ("audio,text,\na.wav,Well, I think so.,good try", ["Well, I think so."]),
        ("audio,text,\na.wav,Well, I think so,\nb.wav,No,", ["Well, I think so", "No"]),
        ("audio,text\na.wav,It is $1,000, or more", ["It is $1,000, or more"]),
        ("audio,text\na.wav,In the U.S., it rains", ["In the U.S., it rains"]),
        ('audio,text\na.wav,"Stop!", she said.', ["Stop!, she said."]),
        ("audio,text,notes\na.wav,beautiful,Good try.", ["beautiful"]),
        ("audio, text, notes\na.wav, beautiful, good try", ["beautiful"]),
        ("audio,text\na.wav,I met Mr., Mrs. and Miss Lee.", ["I met Mr., Mrs. and Miss Lee."]),
        ('audio,text\na.wav,He asked "Why?", and left.', ['He asked "Why?", and left.']),
        ("audio,text\na.wav,Well..., I think so.", ["Well..., I think so."]),
        ('audio,text,\na.wav,"I think so.", good job', ["I think so."]),
        ('audio,text,speaker\na.wav,"I think so", Li', ["I think so"]),
        ("audio, text, notes\na.wav, apple, Good job.", ["apple"]),
        ("audio,text,notes\na.wav,苹果,读得不错。\nb.wav,梨,", ["苹果", "梨"]),
        ("文件名,句子\naudio,text\na.wav,Hi", ["Hi"]),
        ("File,Transcript,Prompt\na.wav,I sink so,I think so", ["I think so"]),
        ('{"audio": "a.wav", "text": "hi", "student": {"name": "Li"}}', ["hi"]),
        ("audio,text,id\na.wav,Room 5,101", ["Room 5"]),
    ],
)
def test_a_remark_stays_out_of_the_text_and_a_comma_in_it(tmp_path, table, texts):
    assert [(row.text, row.error) for row in rows_of(tmp_path, table)] == [(t, "") for t in texts]


@pytest.mark.parametrize(
    "table",
    [
        "audio,text,notes\na.wav,Well, I think so",
        "audio,text,notes\na.wav,Well, I think so,",
        "audio,text,notes\na.wav,Well,I think so,\nb.wav,No,",
        "audio,text,notes\na.wav,Well, I think so,good",
        "audio,text,notes\na.wav,It costs $1,500",
        'audio,text,notes\na.wav,"Stop", she said.',
        "audio,text,\na.wav,I think it will rain, good job",
        "audio,text,,\na.wav,I think so, retake,\nb.wav,pear,,",
        "audio,text,notes\na.wav,你好,老师。",
        "audio,text,notes\na.wav,Well,yes I do.",
        "audio,text,notes\na.wav,I live on Park Ave., near the zoo.",
        'audio,text,notes\na.wav,"Yes, sir", he said.',
        "audio, text, notes\na.wav, Well, yes",
        "audio;text;notes\na.wav;I came; I saw",
        "audio, text, notes\na.wav, Well, I think so.",
        "text,audio,notes\nWell, I think so,a.wav",
        "audio,text,\na.wav,beautiful, good try\nb.wav,ugly,late",
    ],
)
def test_a_comma_that_may_be_either_is_named(tmp_path, table):
    assert "in quotes" in rows_of(tmp_path, table)[0].error


@pytest.mark.parametrize(
    "header",
    [
        "File,Sentence,Student,Language",
        "Audio file,Transcript,Student name,lang",
        "file_name,text,speaker_id,locale",
        "录音,句子,学生,语言",
    ],
)
def test_the_usual_names_of_columns(tmp_path, header):
    (row,) = rows_of(tmp_path, f"{header}\na.wav,Hi,Ann,en")
    assert (row.audio.name, row.text, row.speaker, row.lang or row.hint) == (
        "a.wav",
        "Hi",
        "Ann",
        "en",
    )


def test_capts_own_name_for_a_column_wins(tmp_path):
    (row,) = rows_of(tmp_path, "file,audio,sentence,text\nold.wav,a.wav,3,Hi")
    assert (row.audio.name, row.text) == ("a.wav", "Hi")


def test_a_table_of_one_column_is_read_once(tmp_path):
    rows = rows_of(tmp_path, "audio\na.wav\nb.wav", with_texts=False)
    assert [row.id for row in rows] == ["a.wav", "b.wav"]


@pytest.mark.parametrize(
    ("code", "names"),
    [
        (
            "en",
            ["English", " EN_us", "English (US)", "American English", "English US", "英语", "eng"],
        ),
        (
            "zh",
            ["Chinese", "中文", "Mandarin Chinese", "Chinese (Simplified)", "普通话", "简体中文"],
        ),
        ("yue", ["zh-HK", "Chinese (Hong Kong)", "中文(粤语)"]),
    ],
)
def test_the_usual_names_of_languages(code, names):
    assert [languages.language_named(name) for name in names] == [code] * len(names)


def test_a_column_of_languages_counts_where_the_text_can_be_in_them(tmp_path):
    rows = ["a,Hello,Chinese", "b,Hello,Spanish", "c,ni hao,Chinese", "d,你好,English"]
    rows = rows_of(tmp_path, "\n".join(["audio,text,Language", *rows]))
    assert [batch.main_language([row], None) for row in rows] == ["en", "en", "zh", "zh"]


def test_every_sheet_is_scored_or_named(tmp_path, caplog):
    book = openpyxl.Workbook()
    sheets = {
        "one": [["audio", "text", "lang"], [str(CLEAR), WEATHER, "English"]],
        "two": [["file", "text", "lang"], [str(path("tea")), "ta yao mai cha", "中文"]],
        "three": [["what", "ever"], ["a.wav", "Hi"]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    assert main(["batch", str(tmp_path / "t.xlsx"), "--out", str(tmp_path / "o.jsonl")]) == 0
    lines = (tmp_path / "o.jsonl").read_text().splitlines()
    assert [json.loads(line)["language"] for line in lines] == ["en", "zh"]
    assert ["'three'" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("word", ["你好", "一般", "万古长青", "从小。"])
@pytest.mark.parametrize("form", ["{}", "{}\r\n", "audio,text\na.wav,{}\n"])
def test_short_gbk_text_is_mandarin(word, form):
    assert files.decode(form.format(word).encode("gbk"), "t") == form.format(word)


@pytest.mark.parametrize("word", ["一", "谢谢", "一邊", "規模", "路"])
def test_a_gbk_word_that_is_also_utf8_asks_for_its_encoding(word, tmp_path, capsys):
    (tmp_path / "t.txt").write_bytes(word.encode("gbk"))
    command = ["phones", "--text-file", str(tmp_path / "t.txt"), "--json"]
    assert main(command) == 2 and "--encoding" in capsys.readouterr().err
    assert main([*command, "--encoding", "gbk"]) == 0
    assert json.loads(capsys.readouterr().out)["text"] == word


@pytest.mark.parametrize("text", ["It’s a fine day, isn’t it?", "“Stop,” she said.", "Yes，I do。"])
def test_english_from_chinese_windows_is_read_rightly_or_refused(text):
    for data in (text.encode("gbk"), text.encode() + b"\x85"):
        try:
            words = languages.parse(files.decode(data, "t.txt"), "en").words
        except InputError as error:
            assert "--encoding" in str(error)
        else:
            assert [x.text for x in words] == [x.text for x in languages.parse(text).words]


def test_a_text_that_cannot_be_read_is_named_with_the_option():
    for data, encoding in [("你好".encode("big5"), None), (b"caf\xe9", "utf-8"), (b"H\0i\0", None)]:
        with pytest.raises(InputError, match=r"t\.txt.*--encoding"):
            files.decode(data, "t.txt", encoding)


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_byte_order_mark_outranks_the_option(codec):
    assert files.decode("café 你好".encode(codec), "t.txt", "gbk") == "café 你好"


@pytest.mark.parametrize(
    "words",
    [
        "café",
        "é",
        "mà",
        "Lui è qui",
        "£5",
        "20°C",
        "5 ± 1",
        "мама",
        "да",
        "Say /θ/.",
        "ū\nú",
        "½\n¼",
        "και",
        "The angle θ is small.",
        "audio,text\na.wav,It is 5 μm.",
        "β is a letter",
        "之前",
    ],
)
def test_short_utf8_text_stays_as_it_is(words):
    assert files.decode(words.encode(), "t") == words


@pytest.mark.parametrize("rule", ["θ -> s", "β\tb", "ɲ"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16-le"])
def test_a_file_of_phones_is_never_taken_for_mandarin(rule, encoding, tmp_path):
    (tmp_path / "rules.txt").write_bytes(f"# rules\n{rule}".encode(encoding))
    assert files.read_text(tmp_path / "rules.txt") == f"# rules\n{rule}"


def test_a_word_of_the_corpus_in_gbk_is_seldom_taken_for_another_word(shared_data):
    with (shared_data / "mandarin" / "words.tsv").open(encoding="utf-8") as file:
        words = [row["text"] for row in csv.DictReader(file, delimiter="\t")]
    assert [word for word in words if files.decode(word.encode(), "t") != word] == []
    right, misread = 0, 0
    for word in words:
        with suppress(InputError):
            text = files.decode(word.encode("gbk"), "t")
            right += text == word
            misread += text != word and bool(languages.parse(text).words)
    assert right > 0.93 * len(words) and misread < 0.01 * len(words)


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (rb"{\rtf1\ansi\deff0 {\fonttbl {\f0 Calibri;}} I think so.\par}", "RTF"),
        ("\ufeff<!DOCTYPE html><p>I think so.</p>".encode("utf-16-le"), "HTML"),
        (b"\n<p>I think so.</p>", "HTML"),
        (b'<font face="Arial">I think so.</font>', "HTML"),
        (b"PK\x03\x04word/document.xml", "Word"),
        (b"%PDF-1.7", "PDF"),
        (b"1\r\n00:00:01,000 --> 00:00:02,000\r\nI think so.", "subtitle"),
    ],
)
def test_markup_is_not_taken_for_the_text(data, kind):
    with pytest.raises(InputError, match=f"{kind}.*save it as plain text"):
        files.decode(data, "t.txt")


@pytest.mark.parametrize(
    "markers",
    [
        ("1. ", "2. "),
        ("1.", "2."),
        ("1)\t", "2)\t"),
        (" (1) ", " (2) "),
        ("1、", "2、"),
        ("A. ", "B. "),
        ("a) ", "b) "),
        ("i. ", "ii. "),
        ("- ", "- "),
        ("•\t", "•\t"),
        ("①", "②"),
        ("Q1. ", "Q2. "),
        ("11.) ", "12.) "),
        ("一、", "二、"),
        ("1. a) ", "   b) "),
    ],
)
def test_a_list_loses_its_numbers_and_bullets(tmp_path, markers):
    (tmp_path / "l.txt").write_text("{}Yes, 2.\n\n{}Two men".format(*markers), encoding="utf-8")
    assert read_list(tmp_path / "l.txt") == ["Yes, 2.", "", "Two men"]


@pytest.mark.parametrize(
    "lines",
    [
        ["1 apple", "2 apples"],
        ["1.5 km", "2.5 km"],
        ["3:30", "-7"],
        ["10 - 3 is 7", "5 - 2 is 3"],
        ["一、二、三", "四、五、六"],
        ["1、2、3"],
        ["J. Smith", "A. Jones"],
        ["1."],
    ],
)
def test_an_answer_may_begin_with_a_number_or_an_initial(tmp_path, lines):
    (tmp_path / "l.txt").write_text("\n".join(lines))
    assert read_list(tmp_path / "l.txt") == lines


def test_a_numbered_list_gives_the_clean_lists_answer(tmp_path, capsys):
    for name, form in (("clean", "{1}\n"), ("numbered", "{0}. {1}\n")):
        lines = (form.format(*line) for line in enumerate([MARKET, WEATHER], 1))
        (tmp_path / name).write_text("".join(lines))
        assert main(["recognize", str(CLEAR), "--choices", str(tmp_path / name), "--json"]) == 0
    clean, numbered = map(json.loads, capsys.readouterr().out.splitlines())
    assert (numbered, clean["text"]) == (clean, WEATHER)


def write_kaldi(folder, sound, segments, texts):
    (folder / "call.wav").write_bytes(sound)
    for name, lines in (("wav.scp", ["call call.wav"]), ("segments", segments), ("text", texts)):
        (folder / name).write_text("\n".join(lines), encoding="utf-8")


def test_kaldi_times_and_marks_of_noise(tmp_path):
    segments = ["a call .5 2.", "b call 1e-05 +3E0 B", "c call nan 1", "d call 0 1 left"]
    texts = ["a <UNK> I [noise] [read](R EH1 D) it {breath}", "b 你好[laughter]", "c x", "d x"]
    write_kaldi(tmp_path, b"", segments, texts)
    a, b, c, d = read_rows(tmp_path)
    assert (a.excerpt, a.text) == ((0.5, 2, None), "I [read](R EH1 D) it")
    assert (b.excerpt, b.text) == ((1e-5, 3, 1), "你好")
    assert ("a start and a later end" in c.error, "channel" in d.error) == (True, True)


def test_a_segment_is_heard_on_its_own_channel(tmp_path, assessor):
    sides = torch.nn.utils.rnn.pad_sequence([samples(), samples(path("market"))])
    texts = [f"a {WEATHER}", f"b {MARKET}", "c hello"]
    write_kaldi(tmp_path, wav(sides), ["a call 0 -1 0", "b call 0 -1 1", "c call 0 1 2"], texts)
    assert main(["batch", str(tmp_path), "--out", str(tmp_path / "o.jsonl")]) == 1
    a, b, c = map(json.loads, (tmp_path / "o.jsonl").read_text().splitlines())
    for line, side in ((a, sides[:, 0]), (b, sides[:, 1])):
        assert line["scores"] == assessor.score(wav(side), line["text"]).to_dict()["scores"]
    assert "no channel 2" in c["error"]


@pytest.mark.parametrize(
    "form",
    [
        ("wav", "pcm_s16le", 16_000),
        ("flac", "flac", 44_100),
        ("mp3", "libmp3lame", 22_050),
        ("ogg", "libopus", 48_000),
        ("webm", "libopus", 48_000),
        ("ipod", "aac", 44_100),
    ],
    ids=lambda form: form[0],
)
def test_the_limit_is_on_the_segment_and_not_on_its_file(tmp_path, monkeypatch, form):
    (tmp_path / "whole").write_bytes(encode(samples().repeat(12), *form))
    shutil.copy(tmp_path / "whole", tmp_path / "long")
    whole = audio.load(tmp_path / "whole")
    monkeypatch.setattr(decode, "MAX_SECONDS", 10)
    for start, end in ((0.25, 3.0), (17.3, 20.1), (27.0, torch.inf)):
        ours = audio.load_excerpt(tmp_path / "long", audio.Excerpt(start, end))
        truth = whole.samples[round(start * 16_000) : round(min(end, whole.duration) * 16_000)]
        assert (ours.origin[1], ours.duration) == pytest.approx(
            (start, len(truth) / 16_000), abs=0.01
        )
        size = min(len(truth), len(ours.samples)) - 40  # WebM's time stamps are in milliseconds
        shifts = ours.samples[: size + 40].unfold(0, size, 1)
        assert torch.cosine_similarity(shifts, truth[None, 20 : size + 20]).max() > 0.95
    for start, end, cause in (
        (0, 11, "limit"),
        (5, torch.inf, "limit"),
        (99, 100, "after the end"),
    ):
        with pytest.raises(InputError, match=cause):
            audio.load_excerpt(tmp_path / "long", audio.Excerpt(start, end))


def test_a_tag_in_a_code_page_does_no_harm():
    sound, title = wav(samples()), b"INFOINAM\x06\0\0\0" + "你好".encode("gbk") + b"\0\0"
    tagged = sound[:36] + b"LIST" + len(title).to_bytes(4, "little") + title + sound[36:]
    assert audio.load(tagged).samples.equal(audio.load(sound).samples)


def test_a_table_with_references_as_it_is_typed_on_a_mac(tmp_path):
    (tmp_path / "my model.ogg").touch()
    lines = "student, audio, text, reference", "Zoe\u0308, b.ogg, No thanks, my\xa0model.ogg; t.ogg"
    (tmp_path / "class.csv").write_text("\n".join(lines), encoding="utf-8")
    (row,) = read_rows(tmp_path / "class.csv")
    assert (row.speaker, row.text, row.error) == ("Zoe\u0308", "No thanks", "")
    assert [file.name for file in row.references] == ["my model.ogg", "t.ogg"]


def test_any_letter_whose_accent_is_apart_is_utf8():
    text = "Mai\u0302tre\nDvor\u030ca\u0301k"
    assert files.decode(text.encode(), "words.txt") == text


@pytest.mark.parametrize("stray", ["H1048576", "XFD1", "XFD1048576", "merged title"])
def test_a_workbook_costs_what_it_holds_and_not_what_it_spans(tmp_path, stray):
    sheet = (book := openpyxl.Workbook()).active
    for row in (
        ["Week 2"],
        ["audio", None, "text"],
        *([f"{n}.wav", None, "Hi"] for n in range(50)),
    ):
        sheet.append(row)
    if stray == "merged title":
        sheet.merged_cells.add("A1:XFD1")
    else:
        sheet[stray].number_format = "0%"
    book.save(tmp_path / "t.xlsx")
    tracemalloc.start()
    rows = read_rows(tmp_path / "t.xlsx")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert [(row.id, row.text) for row in rows] == [(f"{n}.wav", "Hi") for n in range(50)]
    assert peak < 20e6


def test_a_folder_is_listed_once_for_names_in_another_case(tmp_path, monkeypatch):
    (tmp_path / "clips").mkdir()
    for name in (*(f"take{n}.wav" for n in range(50)), "twin.wav", "Twin.wav"):
        (tmp_path / "clips" / name).touch()
    listed, real = [], Path.iterdir
    monkeypatch.setattr(Path, "iterdir", lambda folder: listed.append(folder) or real(folder))
    names = [*(f"Clips/TAKE{n}.WAV" for n in range(50)), "clips/gone.wav", "clips/TWIN.wav"]
    rows = rows_of(tmp_path, "audio,text\n" + "".join(f"{name},Hi\n" for name in names))
    assert [row.audio.name for row in rows[:50]] == [f"take{n}.wav" for n in range(50)]
    assert [row.audio.name for row in rows[50:]] == ["gone.wav", "TWIN.wav"]
    assert listed == [tmp_path, tmp_path / "clips"]


def test_a_cell_that_is_merged_down_counts_for_each_of_its_rows(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    rows = (
        ["student", "audio", "text"],
        ["Li", "a.wav", "Hi"],
        [None, "b.wav"],
        [None, "c.wav", "No"],
    )
    for row in rows:
        sheet.append(row)
    sheet.merged_cells.add("A2:A1048576")
    sheet.merged_cells.add("C2:C3")
    book.save(tmp_path / "t.xlsx")
    found = [(row.speaker, row.text) for row in read_rows(tmp_path / "t.xlsx")]
    assert found == [("Li", "Hi"), ("Li", "Hi"), ("Li", "No")]
