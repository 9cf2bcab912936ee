"""One invented study, written as each program writes it. A writer gives the path to read."""

import gzip

import numpy as np
import pandas as pd

from tests.engine.support import small_study

_TABLE, _METADATA = small_study()
METADATA = _METADATA[["group"]].rename_axis("sample-id")
#: Features as rows, as most programs have them.
COUNTS = _TABLE.T.astype(int)
PERCENT = 100 * COUNTS / COUNTS.sum()
SAMPLES = list(COUNTS)
RANKS = ["domain", "phylum", "class", "order", "family", "genus", "species"]
NAMES = pd.DataFrame(
    [
        ["Bacteria", f"P{j // 24}ota", f"C{j // 12}ia", f"O{j // 12}ales", f"F{j // 4}aceae"]
        + [f"Gen{j // 2}", f"Gen{j // 2} sp{j}"]
        for j in range(len(COUNTS))
    ],
    COUNTS.index,
    RANKS,
)
PREFIXED = NAMES.apply(lambda column: f"{column.name[0]}__" + column)
LINEAGES = PREFIXED.agg(";".join, axis=1)
TAXIDS = pd.Series(range(1000, 1000 + len(COUNTS)), COUNTS.index).astype(str)
UNASSIGNED = pd.Series(
    np.where(METADATA["group"] == METADATA["group"].iloc[0], 900, 90_000), SAMPLES
)

#: For each writer: the values that it holds, and whether they have lineages.
PROGRAMS = {}


def program(values=COUNTS, lineages=True):
    def register(writer):
        PROGRAMS[writer.__name__] = writer, values, lineages
        return writer

    return register


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def tsv(frame, **options):
    return frame.to_csv(sep="\t", lineterminator="\n", **options)


def each_sample(folder, ending, text_of):
    for sample in SAMPLES:
        write(folder / "reports" / f"{sample}{ending}", text_of(sample))
    return folder / "reports"


def clades(values):
    """For each clade, parents first: its names from the root down, and its row of values."""
    rows = {}
    for feature, names in NAMES.iterrows():
        for end in range(1, 8):
            path = tuple(names[:end])
            rows[path] = rows.get(path, 0) + values.loc[feature]
    return rows


def stack(values, top="k"):
    def lineage(path):
        return "|".join(f"{x}__{name.replace(' ', '_')}" for x, name in zip(top + "pcofgs", path))

    return pd.DataFrame({lineage(path): row for path, row in clades(values).items()}).T


CLADES, STACKED_PERCENT = clades(COUNTS), stack(PERCENT)


@program(lineages=False)
def from_r(folder):
    """`write.table`: quoted names, no header above the IDs, and here samples as rows."""
    text = COUNTS.T.to_csv(sep=" ", quoting=2, index_label=False, lineterminator="\n")
    return write(folder / "table.txt", text)


@program()
def from_biom_convert(folder):
    text = tsv(COUNTS.astype(float).assign(taxonomy=LINEAGES), index_label="#OTU ID")
    return write(folder / "table.tsv", f"# Constructed from biom file\n{text}")


@program()
def spreadsheet(folder):
    """A title, columns of text on both sides, empty cells for zeros, and totals."""
    table = COUNTS.astype(object).mask(COUNTS == 0).assign(Total=COUNTS.sum(axis=1)).join(NAMES)
    table.insert(0, "sequence", "ACGT" * 10)
    table.loc["Total"] = COUNTS.sum()
    with pd.ExcelWriter(folder / "study.xlsx") as book:
        METADATA.to_excel(book, sheet_name="Metadata")
        table.to_excel(book, sheet_name="Reads", startrow=2, startcol=1, index_label="ASV")
        book.sheets["Reads"]["A1"] = "Table S2"
    return folder / "study.xlsx"


def _biom():
    import biom

    lineages = [{"taxonomy": list(names)} for names in PREFIXED.to_numpy()]
    return biom.Table(COUNTS.to_numpy(), list(COUNTS.index), SAMPLES, lineages)


@program()
def biom_1(folder):
    return write(folder / "table.biom", _biom().to_json("a test"))


@program()
def biom_2(folder):
    import h5py

    with h5py.File(folder / "table.biom", "w") as file:
        _biom().to_hdf5(file, "a test")
    return folder / "table.biom"


@program()
def bar_plot(folder):
    table = COUNTS.set_axis(LINEAGES, axis=0).T.assign(**{"Unassigned;__;__": UNASSIGNED})
    table = table.assign(age=range(len(table))).join(METADATA)
    return write(folder / "level-7.csv", table.to_csv(index_label="index"))


def _long():
    return (
        COUNTS.rename_axis(index="OTU", columns="Sample").stack().rename("Abundance").reset_index()
    )


@program()
def psmelt(folder):
    long = _long().join(METADATA, on="Sample").join(NAMES.rename(columns=str.title), on="OTU")
    long = long.join(COUNTS.sum().rename("Reads"), on="Sample")
    return write(folder / "long.csv", long.sort_values("Abundance", ascending=False).to_csv())


@program()
def kaiju(folder):
    paths = NAMES.agg(";".join, axis=1)
    lines = ["file\tpercent\treads\ttaxon_id\ttaxon_name"]
    for sample in SAMPLES:
        file, seen = f"out/{sample}.kaiju.out", COUNTS[sample][COUNTS[sample] > 0]
        lines += [f"{file}\t1.5\t{n}\t{TAXIDS[x]}\t{paths[x]};" for x, n in seen.items()]
        for name in ("cannot be assigned to a (non-viral) species", "unclassified"):
            lines.append(f"{file}\t9.5\t{UNASSIGNED[sample]}\tNA\t{name}")
    return write(folder / "kaiju.tsv", "\n".join(lines))


@program(PERCENT)
def metaphlan_2_merged(folder):
    header, rows = tsv(STACKED_PERCENT, index_label="ID").split("\n", 1)
    second = "#SampleID" + "\tMetaphlan2_Analysis" * len(SAMPLES)
    return write(folder / "merged.txt", f"{header}\n{second}\n{rows}")


@program(PERCENT)
def metaphlan_3_merged(folder):
    table = STACKED_PERCENT.add_suffix("_profile")
    table.insert(0, "NCBI_tax_id", "2|976")
    return write(folder / "merged.txt", "#mpa_v30\n" + tsv(table, index_label="clade_name"))


@program(PERCENT)
def metaphlan_4(folder):
    head = "#mpa_vJun23\n#metaphlan a.fq,b.fq\n#SampleID\tMetaphlan_Analysis\n"
    head += "#clade_name\tNCBI_tax_id\trelative_abundance\tadditional_species\n"

    def text(sample):
        rows = (f"{name}\t2\t{x}\t\n" for name, x in STACKED_PERCENT[sample].items() if x)
        return head + "UNCLASSIFIED\t-1\t12.5\t\n" + "".join(rows)

    return each_sample(folder, "_profile.txt", text)


@program(PERCENT)
def metaphlan_2(folder):
    def text(sample):
        return "#SampleID\tMetaphlan2_Analysis\n" + tsv(STACKED_PERCENT[sample], header=False)

    return each_sample(folder, ".txt", text)


def kraken_lines(numbers, domain="D"):
    """With clades of no main rank, above and below the species. `numbers` formats a row's reads."""
    total = CLADES["Bacteria",]
    yield f"{numbers(UNASSIGNED)}\tU\t0\tunclassified\n"
    yield f"{numbers(total)}\tR\t1\troot\n"
    yield f"{numbers(total)}\tR1\t131567\t  cellular organisms\n"
    for taxid, (path, reads) in enumerate(CLADES.items(), start=2):
        code, indent = [domain, *"PCOFGS"][len(path) - 1], "  " * (len(path) + 1)
        yield f"{numbers(reads)}\t{code}\t{taxid}\t{indent}{path[-1]}\n"
        if code == "S":
            yield f"{numbers(reads // 2)}\tS1\t9{taxid}\t{indent}  {path[-1]} K-12\n"


def kraken_report(sample, more="", domain="D"):
    lines = kraken_lines(lambda reads: f"  1.50\t{reads[sample]}\t0{more}", domain)
    return "".join(line for line in lines if not line.startswith("  1.50\t0\t"))


@program()
def kraken(folder):
    return each_sample(folder, ".kreport", kraken_report)


@program()
def kraken_of_2025_with_minimizers(folder):
    return each_sample(folder, "_k2.txt", lambda sample: kraken_report(sample, "\t7\t5", "R2"))


@program()
def kraken_combined(folder):
    def numbers(reads):
        return f"1.5\t{reads.sum()}\t0" + "".join(f"\t{count}\t0" for count in reads)

    head = [f"#Number of Samples: {len(SAMPLES)}\n"]
    head += [f"#S{i}\tout/{sample}.kreport\n" for i, sample in enumerate(SAMPLES, 1)]
    names = "".join(f"\tS{i + 1}_all\tS{i + 1}_lvl" for i in range(len(SAMPLES)))
    head.append(f"#perc\ttot_all\ttot_lvl{names}\tlvl_type\ttaxid\tname\n")
    return write(folder / "combined.txt", "".join([*head, *kraken_lines(numbers)]))


@program()
def kraken_combined_mpa(folder):
    text = tsv(stack(COUNTS, "d").add_suffix(".kreport"), index_label="#Classification")
    return write(folder / "combined.txt", text)


_BRACKEN = pd.DataFrame({"name": NAMES["species"], "taxonomy_id": TAXIDS, "taxonomy_lvl": "S"})


@program(lineages=False)
def bracken(folder):
    def text(sample):
        rows = _BRACKEN.assign(kraken_assigned_reads=1, added_reads=2, new_est_reads=COUNTS[sample])
        return tsv(rows.assign(fraction_total_reads=0.1)[COUNTS[sample] > 0], index=False)

    return each_sample(folder, ".bracken", text)


def _measures(tables, name):
    return pd.DataFrame({name.format(x, k): tables[k][x] for x in SAMPLES for k in tables})


@program(lineages=False)
def bracken_combined(folder):
    values = _measures({"num": COUNTS, "frac": PERCENT / 100}, "{}.bracken_{}")
    return write(folder / "combined.tsv", tsv(_BRACKEN.join(values), index=False))


@program(PERCENT)
def cami(folder):
    lines, rows = ["# Taxonomic Profiling Output"], clades(PERCENT)
    ranks = ["superkingdom", *RANKS[1:]]
    for sample in SAMPLES:
        lines += [f"@SampleID:{sample}", "@Version:0.9.1", f"@Ranks:{'|'.join(ranks)}", ""]
        lines.append("@@TAXID\tRANK\tTAXPATH\tTAXPATHSN\tPERCENTAGE")
        for path, row in rows.items():
            names = "|".join(path)
            lines.append(f"{path[-1]}\t{ranks[len(path) - 1]}\t{names}\t{names}\t{row[sample]}")
    return write(folder / "all.profile", "\n".join(lines))


@program(lineages=False)
def motus(folder):
    def text(sample):
        rows = [f"{NAMES['species'][x]} [ref_{x}]\tNA\t{n}" for x, n in COUNTS[sample].items()]
        head = [
            "# git tag version 3",
            "# call: motus",
            f"#consensus_taxonomy\tNCBI_tax_id\t{sample}",
        ]
        return "\n".join([*head, *rows, f"unassigned\tNA\t{UNASSIGNED[sample]}"])

    return each_sample(folder, ".motus", text)


@program(lineages=False)
def taxpasta(folder):
    table = COUNTS.set_axis(TAXIDS, axis=0).T.assign(**{"0": UNASSIGNED}).T
    table.columns = [f"{sample}_pe_{sample}_db1.bracken" for sample in SAMPLES]
    return write(folder / "bracken_db1.tsv", tsv(table, index_label="taxonomy_id"))


@program()
def taxpasta_of_nested_rows(folder):
    labels = [
        (taxid, path[-1], RANKS[len(path) - 1], ";".join(path), ";".join(RANKS[: len(path)]))
        for taxid, path in enumerate(CLADES, start=2)
    ]
    table = pd.DataFrame(labels, columns=["taxonomy_id", "name", "rank", "lineage", "rank_lineage"])
    return write(
        folder / "mpa.tsv", tsv(table.join(pd.DataFrame(CLADES.values(), table.index)), index=False)
    )


@program(PERCENT, lineages=False)
def sylph(folder):
    lines = ["Sample_file\tGenome_file\tTaxonomic_abundance\tSequence_abundance\tContig_name"]
    for (genome, sample), share in PERCENT.stack().items():
        lines += [f"reads/{sample}_1.fq.gz\tdb/{genome}.fna\t{share}\t1\tcontig 1"] * (share > 0)
    return write(folder / "profile.tsv", "\n".join(lines))


@program(PERCENT)
def sylph_tax(folder):
    def text(sample):
        head = f"#SampleID\t{sample}.fq\tTaxonomies_used:['GTDB']\n"
        head += "clade_name\trelative_abundance\tsequence_abundance\tANI (if strain-level)\n"
        return head + "".join(
            f"{name}\t{x}\t1\tNA\n" for name, x in STACKED_PERCENT[sample].items()
        )

    return each_sample(folder, ".fq.sylphmpa", text)


@program()
def epi2me(folder):
    paths = NAMES.assign(domain="Bacteria;Bacillati").agg(";".join, axis=1)
    table = COUNTS.set_axis(paths, axis=0).T.assign(**{"Unclassified" + ";Unknown" * 7: UNASSIGNED})
    table = table.T.astype(float).assign(total=lambda rows: rows.sum(axis=1))
    return write(folder / "abundance_table_species.tsv", tsv(table, index_label="tax"))


_EMU = NAMES.rename(columns={"domain": "superkingdom"}).iloc[:, ::-1]


@program()
def emu(folder):
    def text(sample):
        rows = pd.DataFrame({"tax_id": TAXIDS, "abundance": PERCENT[sample] / 100}).join(_EMU)
        rows = rows.assign(subspecies="", **{"estimated counts": COUNTS[sample]})
        rest = "\t0.0" + "\t" * 9 + f"{UNASSIGNED[sample]}\n"
        return tsv(rows, index=False) + f"unmapped{rest}mapped_unclassified{rest}"

    return each_sample(folder, "_rel-abundance.tsv", text)


@program()
def emu_combined(folder):
    table = _EMU.join(COUNTS.mask(COUNTS == 0))
    table.loc["nameless"] = UNASSIGNED
    return write(folder / "emu-combined-species-counts.tsv", tsv(table, index=False))


@program(lineages=False)
def coverm(folder):
    methods = {"Relative Abundance (%)": PERCENT, "Trimmed Mean": COUNTS / 7, "Read Count": COUNTS}
    table = _measures({**methods, "Length": COUNTS * 0 + 9}, "mags.fna/{}.1.fq.gz {}")
    table.loc["unmapped", table.columns.str.endswith("(%)")] = 50
    return write(folder / "coverm.tsv", tsv(table, index_label="Genome", na_rep="NA"))


_STRATIFIED = pd.concat([COUNTS, COUNTS.rename("{}|g__A.s__A_b".format) // 2])
_STRATIFIED.loc["UNMAPPED"] = UNASSIGNED


@program(lineages=False)
def humann(folder):
    def text(sample):
        return tsv(_STRATIFIED[sample].rename(f"{sample}_Abundance-RPKs"), index_label="# Pathway")

    return each_sample(folder, "_pathabundance.tsv", text)


@program(lineages=False)
def picrust(folder):
    table = NAMES["species"].rename("description").to_frame().join(COUNTS)
    (folder / "path.tsv.gz").write_bytes(gzip.compress(tsv(table, index_label="pathway").encode()))
    return folder / "path.tsv.gz"


@program(lineages=False)
def mothur(folder):
    shared = COUNTS.T.rename_axis("Group").reset_index()
    shared.insert(0, "label", 0.03)
    shared.insert(2, "numOtus", len(COUNTS))
    coarser = tsv(shared.iloc[:, :9].assign(label=0.05), index=False, header=False)
    return write(folder / "final.shared", tsv(shared, index=False) + coarser)


@program(lineages=False)
def salmon(folder):
    for sample in SAMPLES:
        rows = pd.DataFrame(
            {"Length": 9, "EffectiveLength": 8, "TPM": 1, "NumReads": COUNTS[sample]}
        )
        write(folder / "quants" / sample / "quant.sf", tsv(rows, index_label="Name"))
        write(folder / "quants" / sample / "cmd_info.json", "{}")
    return folder / "quants"
