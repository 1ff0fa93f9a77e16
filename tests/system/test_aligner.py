"""Alignment against the times at which generated words were really made."""

import csv
import shutil

import numpy as np
import pytest
from helpers import LEXICON, RATE, assert_refused, run_ok, speak, write_wav
from praatio import textgrid

from hmmtk.io.ctm import read_ctm
from hmmtk.io.datadir import read_data_dir
from hmmtk.io.lexicon import Lexicon, read_lexicon
from hmmtk.models.model import load_model
from hmmtk.system.align import boundaries
from hmmtk.system.align import search as aligner_search
from hmmtk.system.align.aligner import Aligner
from hmmtk.system.align.anchors import common_phrases
from hmmtk.system.align.search import AlignmentSettings
from hmmtk.system.align.times import EXTRA_SPEECH, NO_FIT, NOT_FOUND, UNCERTAIN

CLOSE = 0.06  # Seconds.
SENTENCE = ["kima", "si", "sum", "ku", "ask", "ma", "kima", "sum"]


def aligner_of(system, **settings):
    return Aligner(
        load_model(system / "model.npz"), read_lexicon(system / "lexicon.txt"), AlignmentSettings(**settings)
    )


def spoken(words, seed=1):
    samples, spans = speak(words, np.random.default_rng(seed))
    return 32767 * samples, np.array(spans)


def random_words(count):
    return np.random.default_rng(2).choice(list(LEXICON), count).tolist()


def times(intervals):
    return np.array([(interval.start, interval.end) for interval in intervals])


def data_dir(folder, **files):
    folder.mkdir()
    for name, lines in files.items():
        (folder / name.replace("_", ".")).write_text("".join(f"{line}\n" for line in lines), "utf-8")
    return folder


def tier(path, name):
    return textgrid.openTextgrid(str(path), includeEmptyIntervals=False).getTier(name).entries


@pytest.mark.parametrize("system", ["tiny_mono", "tiny_tri", "tiny_sat"])
def test_words_are_where_they_were_made_and_their_phones_fill_them(request, tiny_corpus, tmp_path, system):
    run_ok("align", request.getfixturevalue(system), tiny_corpus.data("test"), tmp_path)
    words, phones = read_ctm(tmp_path / "words.ctm"), read_ctm(tmp_path / "phones.ctm")
    for name, transcript in tiny_corpus.transcripts["test"].items():
        assert [word.label for word in words[name]] == transcript
        assert [entry.label for entry in tier(tmp_path / f"{name}.TextGrid", "words")] == transcript
        assert np.abs(times(words[name]) - tiny_corpus.word_times[name]).max() < CLOSE
        for word in words[name]:
            inside = [phone for phone in phones[name] if word.start <= phone.start < word.end]
            assert [phone.label for phone in inside] == LEXICON[word.label].split()
            assert (inside[0].start, inside[-1].end) == pytest.approx((word.start, word.end))


def test_every_token_keeps_its_spelling_and_the_known_words_their_places(tiny_tri):
    samples, spans = spoken(SENTENCE)
    tokens = ["“Kima,", "—", "1984", "SUM!", "[noise]", "ask-ma", "...", "Привет", "sum.”"]
    aligned = aligner_of(tiny_tri).align_samples(samples, RATE, " ".join(tokens))
    found = times(aligned.words)
    assert [word.label for word in aligned.words] == tokens
    assert (found[:, 1] > found[:, 0]).all() and (found[1:, 0] >= found[:-1, 1] - 1e-9).all()
    expected = [*spans[:4], (spans[4, 0], spans[5, 1]), *spans[6:]]
    assert np.abs(found[[0, 2, 3, 4, 5, 7, 8]].mean(1) - np.mean(expected, 1)).max() < 2 * CLOSE


@pytest.mark.parametrize("extra_entry", ["", "unused k s\nodd x y\n"], ids=["spelt", "letter-to-sound"])
def test_word_that_the_lexicon_lacks_gets_its_phones(tiny_mono, tmp_path, extra_entry):
    samples, spans = spoken(SENTENCE)
    audio = write_wav(tmp_path / "a.wav", samples / 32767)
    lexicon = tmp_path / "lexicon.txt"
    lexicon.write_text("".join(f"{word} {way}\n" for word, way in LEXICON.items() if word != "kima") + extra_entry)
    data = data_dir(tmp_path / "data", wav_scp=[f"a {audio}"], text=[" ".join(["a", *SENTENCE])])
    assert "kima" in run_ok("align", "--lexicon", lexicon, tiny_mono, data, tmp_path / "out").stderr
    assert (tmp_path / "out/missing_words.txt").read_text() == "kima 2 k i m a\n"
    assert np.abs(times(read_ctm(tmp_path / "out/words.ctm")["a"]) - spans).max() < CLOSE


def test_unspoken_words_and_untranscribed_speech_are_reported_where_they_are(tiny_tri):
    """With so few sounds, the median is far from them all and silence is nearer, so the filler is raised."""
    samples, spans = spoken(["ma", "ku", "ask", "sum", "sum", "sum", "si", "kima", "ask"])
    aligned = aligner_of(tiny_tri, filler_level=0.2).align_samples(samples, RATE, "ma kima ku ask si kima ask")
    assert [(misfit.problem, misfit.words) for misfit in aligned.misfits] == [
        (NOT_FOUND, ("kima",)),
        (EXTRA_SPEECH, ()),
        (UNCERTAIN, ("si",)),  # No pause parts it from that speech.
    ]
    assert times(aligned.misfits)[1] == pytest.approx([spans[3, 0], spans[5, 1]], abs=2 * CLOSE)
    assert np.abs(np.delete(times(aligned.words), 1, 0) - spans[[0, 1, 2, 6, 7, 8]]).max() < 1.5 * CLOSE


@pytest.mark.parametrize("noise", [0, 100], ids=["digital", "room"])
def test_long_pause_holds_no_word_and_moves_none(tiny_mono, noise):
    (first, before), (second, after) = spoken(SENTENCE), spoken(SENTENCE[::-1], 2)
    pause = np.random.default_rng(0).normal(0, noise, 60 * RATE)
    aligned = aligner_of(tiny_mono).align_samples(
        np.concatenate([first, pause, second]), RATE, SENTENCE + SENTENCE[::-1]
    )
    assert np.abs(times(aligned.words) - np.vstack([before, after + len(first) / RATE + 60])).max() < CLOSE
    assert not aligned.misfits


@pytest.mark.parametrize("system", ["tiny_tri", "tiny_sat"])
def test_lengthened_vowel_keeps_its_whole_length(request, system):
    aligner, (samples, spans) = aligner_of(request.getfixturevalue(system)), spoken(SENTENCE)
    vowel = aligner.align_samples(samples, RATE, SENTENCE).phones[7]
    middle = round(RATE * (vowel.start + vowel.end) / 2)
    long = np.insert(samples, middle, np.resize(samples[middle - RATE // 40 : middle + RATE // 40], round(1.4 * RATE)))
    aligned = aligner.align_samples(long, RATE, SENTENCE)
    assert times(aligned.phones)[7] == pytest.approx([vowel.start, vowel.end + 1.4], abs=CLOSE)
    assert np.abs(times(aligned.words) - spans - 1.4 * (spans > vowel.start)).max() < CLOSE


def test_no_word_stretches_over_a_long_sound_that_is_like_its_vowel(tiny_tri):
    aligner, (samples, spans) = aligner_of(tiny_tri), spoken(SENTENCE)
    vowel = aligner.align_samples(samples, RATE, SENTENCE).phones[1]
    drone = np.resize(samples[round(RATE * (vowel.start + 0.02)) : round(RATE * (vowel.end - 0.02))], 8 * RATE)
    aligned = aligner.align_samples(np.concatenate([drone, samples]), RATE, SENTENCE)
    assert np.abs(times(aligned.words) - 8 - spans).max() < CLOSE


def test_words_are_placed_in_noise_that_is_nearly_as_loud(tiny_mono):
    words = random_words(60)
    samples, spans = spoken(words)
    noise = np.random.default_rng(0).normal(0, samples.std() / 10 ** (5 / 20), len(samples))
    middles = times(aligner_of(tiny_mono).align_samples(samples + noise, RATE, words).words).mean(1)
    assert ((spans[:, 0] < middles) & (middles < spans[:, 1])).mean() > 0.95


def chords(seconds):
    time = np.arange(int(0.4 * RATE)) / RATE
    pitches = np.resize([220, 294, 247, 330, 196], round(seconds / 0.4))
    notes = [sum(np.sin(2 * np.pi * pitch * n * time) / n for n in (1, 1.5, 2, 3, 4.5, 6)) for pitch in pitches]
    return 3000 * (notes * np.exp(-4 * time)).ravel()


@pytest.mark.parametrize("system", ["tiny_tri", "tiny_sat"])
def test_music_and_other_speech_around_a_sentence_do_not_move_it(request, system):
    aligner, (samples, spans) = aligner_of(request.getfixturevalue(system)), spoken(SENTENCE)
    for around in chords(8), spoken(random_words(20), 5)[0]:
        aligned = aligner.align_samples(np.concatenate([around, samples, around[: 2 * RATE]]), RATE, SENTENCE)
        assert np.abs(times(aligned.words) - len(around) / RATE - spans).max() < CLOSE


def test_transcript_that_begins_before_the_audio_and_ends_after_it(tiny_tri, tmp_path):
    (samples, spans), words = spoken(SENTENCE), [*["ku"] * 40, *SENTENCE, *["si", "ask"] * 200]
    (tmp_path / "a.txt").write_text(" ".join(words))
    run_ok("align", tiny_tri, write_wav(tmp_path / "a.wav", samples / 32767), tmp_path / "a.txt", tmp_path / "out")
    found = read_ctm(tmp_path / "out/words.ctm")["a"]
    assert len(found) == len(words) and np.abs(times(found[40:48]) - spans).max() < CLOSE
    assert " ".join(entry.label for entry in tier(tmp_path / "out/a.TextGrid", "words")) == " ".join(words)


def test_a_wrong_word_is_placed_on_the_speech_in_its_stead_and_scores_lowest(tiny_tri):
    samples, spans = spoken(["ma", "ku", "si", "si", "ask"])
    words = aligner_of(tiny_tri).align_samples(samples, RATE, "ma ku kima ask").words
    assert spans[2, 0] - CLOSE < words[2].start and words[2].end < spans[3, 1] + 2 * CLOSE
    assert words[2].problem and min(words, key=lambda word: word.confidence) == words[2]


def test_tokens_with_no_reading_get_their_own_speech_and_no_pause(tiny_tri):
    (first, before), (second, after) = spoken(["ma", "kima", "ku"]), spoken(["kima", "kima", "ku", "ask"], 2)
    pause = np.random.default_rng(0).normal(0, 98, 2 * RATE)
    after += len(first) / RATE + 2
    words = (
        aligner_of(tiny_tri).align_samples(np.concatenate([first, pause, second]), RATE, "ma 218. 68-36 % ask").words
    )
    assert np.abs(times(words)[[0, 1, 4]] - [before[0], (before[1, 0], before[2, 1]), after[3]]).max() < 2 * CLOSE
    assert (words[2].start, words[3].end) == pytest.approx((after[0, 0], after[2, 1]), abs=2 * CLOSE)


@pytest.mark.parametrize(("token", "said"), [("21", "kima si"), ("21", "ku si"), ("2nd", "ask"), ("BXB", "ma sum ma")])
def test_figures_and_initials_get_the_phones_of_the_reading_that_was_said(tiny_tri, token, said):
    names = dict.fromkeys(["three", "four", "five", "six", "seven", "eight", "nine", "ten", "first"], "sum")
    names |= {"twenty": "kima", "one": "si", "two": "ku", "second": "ask", "b": "ma", "x": "sum"}
    entries = read_lexicon(tiny_tri / "lexicon.txt").entries
    aligner = Aligner(load_model(tiny_tri / "model.npz"), Lexicon(entries | {it: entries[names[it]] for it in names}))
    samples, spans = spoken(["sum", *said.split(), "ku"])
    aligned = aligner.align_samples(samples, RATE, ["sum", token, "ku"])
    assert [it.label for it in aligned.phones if it.token == 1] == [
        p for it in said.split() for p in LEXICON[it].split()
    ]
    assert aligned.words[1].label == token
    assert times(aligned.words)[1] == pytest.approx([spans[1, 0], spans[-2, 1]], abs=CLOSE)


@pytest.mark.parametrize("system", ["tiny_mono", "tiny_sat"])
def test_padding_gain_and_sample_rate_change_neither_words_nor_times(request, system):
    import soxr

    aligner, (samples, _) = aligner_of(request.getfixturevalue(system)), spoken(SENTENCE)
    plain, room = aligner.align_samples(samples, RATE, SENTENCE), np.random.default_rng(0).normal(0, 98, 5 * RATE)
    for name, changed, rate, delay in [
        ("silence", np.pad(samples, 3 * RATE), RATE, 3),
        ("room tone", np.concatenate([room, samples, room]), RATE, 5),
        ("gain", samples / 8, RATE, 0),
        ("rate", soxr.resample(samples, RATE, 44100), 44100, 0),
    ]:
        aligned = aligner.align_samples(changed, rate, SENTENCE)
        assert [phone.label for phone in aligned.phones] == [phone.label for phone in plain.phones], name
        assert np.abs(times(aligned.phones) - delay - times(plain.phones)).max() < 0.01 and not aligned.misfits, name


def test_boundaries_lie_between_frames_with_no_bias_and_in_pieces_as_whole(tiny_tri, monkeypatch):
    words = random_words(40)
    samples, spans = spoken(words)
    whole = aligner_of(tiny_tri).align_samples(samples, RATE, words)
    errors = times(whole.words) - spans
    assert abs(np.median(errors)) < 0.003 and np.abs(errors).mean() < 0.008
    assert len(set(np.round(times(whole.words).ravel() % 0.01, 3))) > 8
    monkeypatch.setattr(boundaries, "PHONES_AT_ONCE", 1000)
    assert times(aligner_of(tiny_tri).align_samples(samples, RATE, words).phones) == pytest.approx(
        times(whole.phones), abs=1e-3
    )


def test_pieces_between_anchors_give_the_times_of_an_exact_search(tiny_tri, monkeypatch):
    words = random_words(80)
    pieces = aligner_of(tiny_tri).align_samples(spoken(words)[0], RATE, words)
    monkeypatch.setattr(aligner_search, "PIECE_FRAMES", 10_000)
    whole = aligner_of(tiny_tri).align_samples(spoken(words)[0], RATE, words)
    assert times(pieces.phones) == pytest.approx(times(whole.phones), abs=0.002)


@pytest.mark.parametrize("system", ["tiny_mono", "tiny_sat"])
def test_passages_that_the_text_lacks_or_nobody_spoke_are_passed_over_each_time(request, system):
    """The second half of the speech repeats the first, so the right copy of the text has to be chosen."""
    words = 2 * random_words(90)
    samples, spans = spoken(words)
    places = np.r_[[-1] * 300, :20, 40:70, [-1] * 400, 70:110, 135:160, [-1] * 30, 160:180]
    unspoken = np.random.default_rng(3).choice(list(LEXICON), len(places))
    text = np.where(places < 0, unspoken, np.array(words)[places]).tolist()
    aligned = aligner_of(request.getfixturevalue(system)).align_samples(samples, RATE, text)
    found = np.array([word.problem != NOT_FOUND for word in aligned.words])
    assert found.sum() == (places >= 0).sum()
    # Beside a passage, a word may equal its neighbour in the passage.
    assert (np.abs(times(aligned.words)[found] - spans[places[places >= 0]]).max(1) > CLOSE).sum() <= 3
    extra = times(it for it in aligned.misfits if it.problem == EXTRA_SPEECH)
    is_marked = ((extra[:, :1] < spans.mean(1)) & (spans.mean(1) < extra[:, 1:])).any(0)
    assert (is_marked == np.isin(np.arange(len(words)), places)).sum() <= 6


def test_common_phrases_weigh_as_much_as_a_table_of_all_pairs_finds():
    random = np.random.default_rng(0)
    for _ in range(20):
        heard, written = (random.integers(2, size=size).tolist() for size in random.integers(40, size=2))
        ours, theirs = ([it[at : at + 4] for at in range(len(it) - 3)] for it in (heard, written))
        gains, best = random.random(len(heard)), np.zeros((len(ours) + 1, len(theirs) + 1))
        for i, j in np.ndindex(len(ours), len(theirs)):
            matched = best[i, j] + gains[i : i + 4].sum() * (ours[i] == theirs[j])
            best[i + 1, j + 1] = max(matched, best[i, j + 1], best[i + 1, j])
        pairs = common_phrases(heard, written, gains)
        assert sum(gains[i : i + 4].sum() for i, _ in pairs) == pytest.approx(best[-1, -1])
        assert all(ours[i] == theirs[j] for i, j in pairs) and (np.diff(pairs, axis=0) > 0).all()


def test_wrong_transcript_gets_no_times_and_an_exit_status_while_the_right_one_is_written(run_tool, tiny_tri, tmp_path):
    words, folder = random_words(40), tmp_path / "corpus"
    folder.mkdir()
    for name, text in {"right": words[:20], "wrong": words[20:]}.items():
        write_wav(folder / f"{name}.wav", spoken(words[:20])[0] / 32767)
        (folder / f"{name}.txt").write_text(" ".join(text))
    result = run_tool("align", tiny_tri, folder, tmp_path / "out")
    assert result.code == 1 and "wrong.wav: the transcript does not fit" in result.stderr
    assert [len(own) for own in read_ctm(tmp_path / "out/words.ctm").values()] == [20]
    assert not tier(tmp_path / "out/wrong.TextGrid", "words") and NO_FIT in (tmp_path / "out/misfits.tsv").read_text()
    assert "wrong.wav" in run_ok("align", "--most-unfit", 0.5, tiny_tri, folder, tmp_path / "out").stderr


def test_segments_are_timed_within_their_recording_which_the_textgrid_covers(tiny_sat, tmp_path):
    samples, spans = spoken(SENTENCE)
    audio = write_wav(tmp_path / "r.wav", np.concatenate([np.zeros(RATE), samples, samples, np.zeros(RATE)]) / 32767)
    length = len(samples) / RATE
    data = data_dir(
        tmp_path / "data",
        wav_scp=[f"r {audio}"],
        segments=[f"b r 1 {1 + length}", f"a r {1 + length} {1 + 2 * length}", "untranscribed r 0 1"],
        text=[" ".join([name, *SENTENCE]) for name in "ab"],
    )
    assert "untranscribed" in run_ok("align", tiny_sat, data, tmp_path / "out").stderr
    assert (
        np.abs(times(tier(tmp_path / "out/r.TextGrid", "words")) - 1 - np.vstack([spans, spans + length])).max() < CLOSE
    )
    grid = textgrid.openTextgrid(str(tmp_path / "out/r.TextGrid"), includeEmptyIntervals=True)
    assert (grid.minTimestamp, grid.maxTimestamp) == pytest.approx((0, 2 + 2 * length))


def test_odd_ids_get_a_textgrid_each_inside_the_output(tiny_corpus, tiny_mono, tmp_path):
    ids = ["../up", f"{tmp_path}/absolute", "a/b", "a_b", "A_B", "..", "é" * 300]
    audio, words = tiny_corpus.audio("fay-00"), " ".join(tiny_corpus.transcripts["test"]["fay-00"])
    data = data_dir(tmp_path / "data", wav_scp=[f"{id} {audio}" for id in ids], text=[f"{id} {words}" for id in ids])
    run_ok("align", tiny_mono, data, tmp_path / "out")
    grids = list(tmp_path.rglob("*.TextGrid"))
    assert {grid.parent for grid in grids} == {tmp_path / "out"}
    assert len({grid.name.lower() for grid in grids}) == len(ids)
    assert set(read_ctm(tmp_path / "out/words.ctm")) == set(ids)


@pytest.mark.parametrize("system", ["tiny_mono", "tiny_sat"])
def test_hopeless_utterances_keep_their_words_and_are_reported(request, tmp_path, system):
    speech = spoken(SENTENCE)[0] / 32767
    audio = {"blip": speech[:40], "short": speech[:900], "zeros": np.zeros(3 * RATE), "empty": speech, "dash": speech}
    text = {"blip": "=ma si", "short": '"kima ' + "sum " * 30, "zeros": "ask kima", "empty": "", "dash": "-"}
    scp = [f"{name} {write_wav(tmp_path / f'{name}.wav', samples)}" for name, samples in audio.items()]
    data = data_dir(tmp_path / "data", wav_scp=scp, text=[f"{name} {words}" for name, words in text.items()])
    run_ok("align", "--no-reject", request.getfixturevalue(system), data, tmp_path / "out")
    found = read_ctm(tmp_path / "out/words.ctm")
    assert {name: [word.label for word in found.get(name, [])] for name in text} == {
        name: words.split() for name, words in text.items()
    }
    with open(tmp_path / "out/misfits.tsv", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert {row["utterance"] for row in rows} >= {"blip", "short", "zeros"}
    assert not [row for row in rows if row["words"].startswith("=")]


def test_data_without_transcripts_is_refused_and_nothing_written(run_tool, tiny_corpus, tiny_mono, tmp_path):
    shutil.copytree(tiny_corpus.data("test"), tmp_path / "data", ignore=shutil.ignore_patterns("text"))
    assert_refused(run_tool("align", tiny_mono, tmp_path / "data", tmp_path / "out"), "text", "transcript")
    assert not (tmp_path / "out").exists()


def test_long_utterance_is_cut_with_each_word_in_its_own_piece(tiny_corpus, tiny_mono, tmp_path):
    words = random_words(150)
    samples, spans = spoken(words)
    scp = [f"long {write_wav(tmp_path / 'long.wav', samples / 32767)}", f"short {tiny_corpus.audio('fay-00')}"]
    data = data_dir(tmp_path / "data", wav_scp=scp, text=[" ".join(["long", *words]), "short ma"])
    assert "cut_recordings.sh" in run_ok("validate-data", "--training", data).stderr
    run_ok("segment-data", "--system", tiny_mono, "--longest", 5, data, tmp_path / "cut")
    *pieces, short = read_data_dir(tmp_path / "cut").utterances.values()
    assert (short.name, short.start, short.words) == ("short", 0, ("ma",))
    assert [word for piece in pieces for word in piece.words] == words
    limits = np.array([(piece.start, piece.end) for piece in pieces for _ in piece.words])
    assert np.diff(limits).max() <= 5
    assert (limits[:, 0] < spans[:, 0] + CLOSE).all() and (spans[:, 1] < limits[:, 1] + CLOSE).all()


def test_cleaning_keeps_what_fits_and_cuts_out_the_rest(tiny_tri, tmp_path):
    said = {"good": SENTENCE, "chatter": [*SENTENCE[:4], *["ma"] * 4, *SENTENCE[4:]], "other": ["si"] * 8}
    clips = {name: spoken(words) for name, words in said.items()}
    scp = [f"{name} {write_wav(tmp_path / f'{name}.wav', clip[0] / 32767)}" for name, clip in clips.items()]
    text = [" ".join([name, *(["ku", "ma"] * 4 if name == "other" else SENTENCE)]) for name in said]
    speakers = [f"{name} one" for name in said]
    data = data_dir(tmp_path / "data", wav_scp=scp, text=text, utt2spk=speakers)
    run_ok("segment-data", "--clean", "--system", tiny_tri, data, tmp_path / "clean")
    before, after, good = read_data_dir(tmp_path / "clean").utterances.values()
    assert (good.name, before.words + after.words) == ("good", tuple(SENTENCE))
    assert (before.end, after.start) == pytest.approx(clips["chatter"][1][[4, 7], [0, 1]], abs=2 * CLOSE)
