"""Damage small files of every format at random: each must be read, or refused in our own words.

    python validation/fuzz_readers.py [--cases 60000] [--seed 1]

A fault is any other exception, a ValueError that a library raised, a Python warning, output on
standard error, a case that takes over 20 seconds, or a crash of the process.
"""

import argparse
import faulthandler
import gzip
import io
import os
import random
import re
import sys
import traceback
import warnings
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

import cyvcf2
import msprime
import numpy as np
import openpyxl

from nsigma.reading.detection import FORMATS
from nsigma.spectra import read_sfs

VCF = """##fileformat=VCFv4.2
##contig=<ID=MT,length=12>
##INFO=<ID=AA,Number=1,Type=String,Description="">
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c d
MT 2 . T C . PASS AA=T GT 1 0 0 0
MT 4 . CTG TTG,C . PASS AA=CTG GT 1/1 1|1 2/2 0/0
MT 6 . G A,* . . . GT 0 1 . 0/1
MT 9 . A G 9 q10 AA=g GT 0 1 1 1
"""
FASTA = ">a one\nATGCTGATAAAA\n>b\nATGCTAATGGAA\n>c\nACGCTAAT-GAN\n>d\nATGCTGATAAAA\n"
GFF = "##gff-version 3\nMT\t.\tCDS\t1\t5\t.\t+\t0\tParent=t;transl_table=2\n"
GFF += "MT\t.\tCDS\t6\t12\t.\t+\t1\tParent=t;transl_table=2\n"
GENBANK = f"""LOCUS       MT {12:>24} bp    DNA     circular UNK 01-JAN-1980
FEATURES             Location/Qualifiers
     CDS             complement(join(1..5,6..12))
                     /transl_table=2
ORIGIN
        1 atgctgataa aa
//
"""
TEXTS = [
    '# note\n7 unfolded "pop"\n90 31 12 7 3 4 9\n1 0 0 0 0 0 1\n',
    '3 3 folded "A" "B"\nnan 1 2 3 4 0 6 0 0\n1 0 0 0 0 1 0 1 1\n',
    "1 observations\nd0_0\td0_1\td0_2\td0_3\td0_4\td0_5\td0_6\n90 31 12 7 3 4 9\n",
    "1 observations\n\td0_0\td0_1\td0_2\nd1_0\t0 1 2\nd1_1\t4 5 6\nd1_2\t8 9 0\n",
    "1 observations\n2\t2\t2\n0 1 2 3 4 5 6 7 0\n",
    "900.0 31.5 12.0 7.0 3.0 4.0 90.0\n900.0 31.5 12.0 7.0 3.0 4.0 90.0\n",
    "neutral.a,selected.a\n9,9\n31,20\n12,5\n7,1\n3,0\n4,2\n9,9\n",
    "1 1 6\n31 12 7 3 4 1000\n20 5 1 0 2 3000 14 3000\n",
    "1\n6\n900 20 5 1 0 2 9\n300 31 12 7 3 4 9\n",
    "nseq: 6\nwhether_folded: true\nSFS: 35 15 7\n"
    "smallest_size_of_SFS_bin_used_for_estimation: 2\n",
    "ms 4 1 -t 2\n1 2 3\n\n//\nsegsites: 3\npositions: .1 .2 .3\n110\n010\n011\n000\n",
    "Title\nderived_count;neutral;selected\n1;31,5;20\n2;12;5\n3;0;0\n4;3;0\n5;4;2\nTotal;50;27\n",
    "# nsigma spectrum v1: n=6 folded sites=all projected_from=9\nminor_count,count\n1,3.5\n2,NA\n",
    "1\t31\n2\t12\n3\t7\n5\t4\n",
    "i,1,2,3,4,5\nneutral,31,12,7,0,4\n",
    "[31, 12, 7, 3, 4]",
    '{"n": 4, "folded": false, "sites": "all", "masked": [1], "counts": [3, 2, 1]}',
]
SEQUENCES = [
    FASTA,
    re.sub(r"(?m)^[^#].*|^#C.*", lambda line: line[0].replace(" ", "\t"), VCF),
    "3 12\na ATGCTGATAAAA\nb ATGCTAATGGAA\nd ACGCTAAT-GAN\n",
    "#NEXUS\nbegin data;\ndimensions ntax=3 nchar=12;\nformat datatype=dna gap=-;\nmatrix\n"
    "a ATGCTGATAAAA\n'b 2' [c] ATGCTAATGGAA\nd ACGCTAAT-GAN\n;\nend;\n",
]
ROWS = "a ATGCTGATAAAA\nb ATGCTAATGGAA\nc ACGCTAATGGAA\nd ACGCTGAT-GAN\n"
NEXUS = f"#NEXUS\nbegin data;\ndimensions ntax=4 nchar=12;\nmatrix\n{ROWS};\nend;\n"
CALLS = """##fileformat=VCFv4.4
##source=Mutect2
##INFO=<ID=END,Number=1,Type=Integer,Description="">
##INFO=<ID=SVLEN,Number=A,Type=Integer,Description="">
##INFO=<ID=ANN,Number=.,Type=String,Description="Fields:'Allele|Annotation'">
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">
##FORMAT=<ID=AD,Number=R,Type=Integer,Description="">
##FORMAT=<ID=AF,Number=A,Type=Float,Description="">
##FORMAT=<ID=FT,Number=1,Type=String,Description="">
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c d
MT 2 . T C . . ANN=C|missense_variant GT:AF:DP 0/1:0.99:9 0/0:0:9 0/0:.:9 0/0:0.01:7
MT 3 . G <DEL> . . END=4;SVLEN=1 GT |0 |1 |0 |0
MT 6 . G A,C . . ANN=A|synonymous_variant,C|stop_lost GT:AD:FT 0/1:0,9,0:PASS 0:9,0,0:. 1 0
MT 9 . A G . . . GT:DP:FT 0:0:PASS 1:3:low 1 .
"""
CALLS = re.sub(r"(?m)^[^#].*|^#C.*", lambda line: line[0].replace(" ", "\t"), CALLS)
SEQUENCES += [
    CALLS,
    CALLS.replace("AF", "HF").replace("Mutect2", "MToolBox"),
    CALLS.replace("|0", "0|.").replace("|1", ".|1"),
    CALLS[: CALLS.index("MT\t2")] + "MT\t2\t.\tT\tC,N\t.\t.\t.\tAB\tC\tT\t-\tN\t\n",
    CALLS.replace("ANN", "BCSQ").replace("##FORMAT", "##X"),
    ">a;size=3\nATGCTGATAAAA\n>b;size=1;\nATGCTAATGGAA\n>d;size=2\nATGCTGATAAAG\n",
    NEXUS + "[Hap# Freq. Sequences]\n[a: 2 x y]\n[b: 1 z]\n[c: 1 v]\n[d: 1 w]\n",
    NEXUS + "begin traits;\ntraitlabels N S;\nmatrix\na 1,2\nb 0,1\nc ?,1\nd 1,0\n;\nend;\n",
    f"CLUSTAL W\n\n{ROWS}  ** *\n\n{ROWS}",
    f"# STOCKHOLM 1.0\n#=GF ID x\n{ROWS}//\n",
    "#mega\n!Format DataType=DNA identical=.;\n#a_{N}\nATGCTG\n#b_{S} ..A... [6]\n#d .C....\n",
    '[Profile]\nDataType=DNA\n[Data]\nHaplList={\na ATGCTG\n}\nSampleName="N" # c\nSampleSize=4\n'
    "SampleData={\na 2\nb 1 ATGCTA\nd 1 ACGCTA\n}\n",
    "CHR\tPOS\tREF\ta\tb\td\nMT\t2\tT\tC\tT\tT\nMT\t6\tG\tA\tA\tG\n",
]
TEXTS += [
    "class,derived_count,sites\nsyn,1,9\nsyn,2,0\nsyn,3,1\nnonsyn,1,7\nnonsyn,2,0\n",
    "4\n900 7 3 1 0\n900 9 2 1 0\n",
    "msms -N 9 -ms 3 1 -t 2 -I 2 2 1\n0x1f\n\n"
    "//\nsegsites: 2\npositions: .1 .2\n11\n01\n00\nAFS: 1 1\n",
]
GENES = [
    GFF,
    GENBANK,
    GENBANK.replace("/transl_table=2", "/transl_except=(pos:complement(4..6),aa:Sec)"),
    "MT\t.\tCDS\t1\t11\t.\t+\t0\ttransl_table=2;transl_except=(pos:10..11%2Caa:TERM)\n",
    'MT\t.\tCDS\t1\t9\t.\t+\t0\tgene_id "g"; transl_table "2";\n'
    'MT\t.\tstop_codon\t10\t12\t.\t+\t0\tgene_id "g";\n',
    "MT\tmitos\tgene\t10\t6\t.\t+\t.\tName=cox1;transl_table=5\nMT\t0\t9\tnad2\t1\t-\n",
    "MT\t.\tgene\t1\t9\t.\t+\t.\tgene_name=A\nMT\t.\tgene\t10\t12\t.\t.\t.\tgene=B\n",
    GFF.replace("+", "."),
    GFF.replace("\t0\t", "\t1\t"),
    "MT\t.\tCDS\t9\t12\t.\t+\t.\tID=a;part=1;exception=trans-splicing\n"
    "MT\t.\tCDS\t1\t5\t.\t-\t2\tID=a;part=2\nMT\t.\tCDS\t6\t8\t.\t+\t0\tID=a;part=3\n",
    GENBANK.replace("CDS ", "gene"),
    "##sequence-region x 1 6\n##sequence-region y 1 6\nx\t.\tCDS\t1\t6\t.\t+\t0\tID=a\n"
    "y\t.\tCDS\t1\t6\t.\t-\t0\tID=b\n",
    "x\t.\tCDS\t1\t6\t.\t+\t0\tID=a\n##FASTA\n>y\nATAAAA\n>x\nATGCTG\n",
]
GENES += [
    ">Feature MT\n<1\t12\tgene\n\t\t\tgene\tA\n1\t5\tCDS\n6\t>12\n\t\t\ttransl_table\t2\n"
    "\t\t\tcodon_start\t1\n12\t1\ttRNA\n\t\t\tproduct\ttRNA-Met\n",
    "DNA, cox1_1 = 1-12\\3\nDNA, cox1_2 = 2-12\\3, 3-12\\3\nGTR+G, rrnS = 10-12\n",
    "#nexus\nbegin sets;\ncharset cob = 1-9;\ncharset 'all' = x: 1-.; [nchar=12]\nend;\n",
]
TREES = [
    "((a:1,'b':2e-1)90:1,(c,d)[&x=1]);\n",
    "[&R] (a,(b,(c,(d,e))));",
    '((a one:[&rate=1]0.1,b[&s={1,2}]:1),("c",d),it\'s:1[&&NHX:S=x]);',
    "#NEXUS\nbegin trees;\ntranslate 1 a,\n2 'b', 3 c, 4 d;\n"
    "tree t [&p=1] = [&R] ((1,2),(3,4));\nend;",
    "#NEXUS\nbegin taxa;\ntaxlabels a b c d;\nend;\nbegin trees;\ntree t = (1,2,(3,d));\nend;",
]
# Files that an option names.
BESIDE = {
    "counts": [
        "haplotype,count\na,3\nb,1\nd,2\n",
        "id;site;haplotype\n1;N;a\n2;N;a\n3;S;b\n4;S;d\n",
        "Title\nhap\tN\tS\tTotal\na\t1\t2\t3\nb\t-\t1\t1\nd\t2\t0\t2\nTotal\t3\t3\t6\n",
        "site a b d\nN 1 0 2\nS 1 1 0\n",
    ],
    "samples": ["a N\nb N\nc S\nd S\n", "sample,pop\na,N\nb,N\nd,S\n"],
    "tree": TREES,
    "dates": [
        "#name,date\na,2016-06-13\nb,13-Jun-2015\nc,2014-XX-XX\nd,2016.45\n",
        "Title\nid;Collection "
        "date;x\na;13/06/2016;1\nb;03/04/2015;1\nd;[2014:2015.5];2\nc;42534;2\n",
        "id year month day\na 2016 6 13\nb 2015 1 2\nd 2001 1 1\n",
    ],
    "classes": [
        "track x\nMT\t0\t5\tfirst\nMT\t3\t12\tsecond\t0\t+\n",
        "chrom,pos,ref,alt,score\n"
        + "".join(f"MT,{k},{x},C,0.{k}\n" for k, x in enumerate("ATGCTGAT", 1)),
        "change\tlabel\nL2M\ta\np.Met3Ter\tb\nK4=\ta\n",
        "variant,class\nm.2T>C,a\n6G>A,b\n",
    ],
}
# Genomes that are long enough to be aligned: as FASTA, and as a GenBank download.
_GENE = "ATG" + "".join(random.Random(0).choices(["GCA", "TTC", "CAT", "GGT", "ACC", "CTA"], k=60))
_GENOMES = [
    _GENE,
    _GENE[:30] + "T" + _GENE[31:],
    _GENE[90:] + _GENE[:87],
    _GENE.replace("CAT", "CAC", 2),
]
UNALIGNED = [
    "".join(
        f">{name}|{2010 + k}-01-02\n{x}\n"
        for k, (name, x) in enumerate(zip("abcd", _GENOMES, strict=True))
    ),
    "".join(
        f"LOCUS       {name} {len(x):>25} bp    DNA     circular UNK 01-JAN-1980\n"
        f"FEATURES             Location/Qualifiers\n     source          1..{len(x)}\n"
        f'{"":21}/collection_date="Jun-201{k}"\n     CDS             <1..{len(x)}\n'
        f"ORIGIN\n        1 {x.lower()}\n//\n"
        for k, (name, x) in enumerate(zip("abcd", _GENOMES, strict=True))
    ),
]
WORDS = (
    "0 1 2 -1 .5 1,234 1e308 1e999 1e-320 nan inf NA 99999 2147483648 ² ٣ é folded GT <DEL> null"
)
SEQUENCES += [SEQUENCES[1], SEQUENCES[1][SEQUENCES[1].index("#CHROM") :]]
TOKENS = [*WORDS.split(), *"\"'#>[]{}();,.:=*|/N- \t\n\r\0\ufeff", "//", "9" * 20, "9" * 5000]
COMMON = {"n": [2, 3, 4, 6], "fold": [True], "project": [2, 3], "mask": [[1]]}
COMMON |= {"sites": ["all", "neutral", "split"], "format": list(FORMATS)}
FOR_SPECTRA = {"n": [6], "folded": [True, False], "choose": [1, 2, "sum"], "length": [100]}
FOR_SPECTRA |= {"decimal": ["point", "comma"], "projected_from": [9]}
FOR_SEQUENCES = {"outgroup": ["d"], "exclude": ["a"], "region": ["MT", "2-9"], "ploidy": [1, 2]}
FOR_SEQUENCES |= {"choose": ["N", "sum"], "missing_as_ref": [True], "tree": ["auto"]}


def binary_seeds(folder: Path) -> tuple[list[bytes], list[bytes]]:
    """Spectra (npy, npz, xlsx) and sequences (trees, BCF)."""
    npy, npz, xlsx = io.BytesIO(), io.BytesIO(), io.BytesIO()
    np.save(npy, np.array([0.0, 31, 12, 7, 3, 4, 0]))
    np.savez(npz, neutral=[[3, 2, 1]], selected=[[1, 0, 0]])
    book = openpyxl.Workbook()
    for row in (["derived_count", "sites"], [1, 3], [2, 0]):
        book.active.append(row)
    book.save(xlsx)
    trees = msprime.sim_ancestry(2, sequence_length=12, random_seed=1)
    msprime.sim_mutations(trees, 0.1, random_seed=1).dump(folder / "seed.trees")
    (folder / "seed.vcf").write_text(SEQUENCES[1].replace("q10", "PASS"))
    calls = cyvcf2.VCF(folder / "seed.vcf")
    writer = cyvcf2.Writer(folder / "seed.bcf", calls, mode="wb")
    for record in calls:
        writer.write_record(record)
    writer.close()
    sequences = [(folder / f"seed.{suffix}").read_bytes() for suffix in ("trees", "bcf")]
    return [file.getvalue() for file in (npy, npz, xlsx)], sequences


def damaged(seed: str | bytes, rng: random.Random) -> bytes:
    if isinstance(seed, str):
        for _ in range(rng.choice([1, 1, 2, 4])):
            parts = re.split(rng.choice([r"(\n)", r"(\W)", r"(\W)", ""]), seed)
            k, other = rng.randrange(len(parts)), rng.choice(parts)
            parts[k] = rng.choice(["", parts[k] * 2, other, rng.choice(TOKENS), rng.choice(TOKENS)])
            seed = "".join(parts)
        seed = seed.encode(rng.choice(["utf-8"] * 9 + ["utf-16"]))
        if rng.random() < 0.8:
            return seed
    data = bytearray(gzip.compress(seed, mtime=0) if rng.random() < 0.2 else seed)
    for _ in range(rng.randrange(3) if data else 0):
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.3 else data)


def outcome(source: Path | list[Path], options: dict) -> str:
    """`read`, `refused`, or a description of the fault."""
    faulthandler.dump_traceback_later(20, exit=True, file=sys.stdout)
    try:
        with warnings.catch_warnings(action="error"):
            read_sfs(source, **options)
    except Exception as error:
        cause: BaseException = error
        # Our own wrappers only put a file's name in front of a message.
        while cause.__context__ and str(cause).endswith(f": {cause.__context__}"):
            cause = cause.__context__
        frame = traceback.extract_tb(cause.__traceback__)[-1]
        ours = "spectra" in Path(frame.filename).parts and str(frame.line).startswith("raise")
        if (
            type(cause) is ValueError
            and ours
            and len(str(error)) < 600
            and str(error).isprintable()
        ):
            return "refused"
        return f"{type(cause).__name__} at {Path(frame.filename).name}:{frame.lineno}"
    finally:
        faulthandler.cancel_dump_traceback_later()
    return "read"


def fuzz(cases: int, seed: int, folder: Path) -> Counter[str]:
    rng, outcomes = random.Random(seed), Counter[str]()
    arrays, binaries = binary_seeds(folder)
    path, part, genes, genome = (folder / name for name in ("case", "part", "genes", "genome"))
    for _ in range(cases):
        is_sequence = rng.random() < 0.6
        content = rng.choice(SEQUENCES * 2 + binaries if is_sequence else TEXTS + arrays)
        menus = ((COMMON, 0.05), (FOR_SEQUENCES if is_sequence else FOR_SPECTRA, 0.08))
        options = {
            k: rng.choice(v) for menu, p in menus for k, v in menu.items() if rng.random() < p
        }
        inputs = {path: content}
        for option, seeds in BESIDE.items():
            if is_sequence and rng.random() < 0.15:
                inputs[folder / option], options[option] = rng.choice(seeds), folder / option
        if rng.random() < 0.05:
            inputs[part], options["join"] = rng.choice([content, FASTA]), True
        if is_sequence and rng.random() < 0.1:
            options |= {"coding": True, "genetic_code": 2}
        elif is_sequence and rng.random() < 0.4:
            inputs |= {genes: rng.choice(GENES), genome: ">MT\nATGCTGATAAAA\n"}
            options |= {"annotation": genes, rng.choice(["reference", "outgroup"]): genome}
        victim = rng.choice(list(inputs))
        if rng.random() < 0.4:  # With all else sound, so that the damage is reached.
            option, victim = rng.choice(["tree", "annotation", "dates", "classes"]), part
            inputs = {path: FASTA, part: rng.choice(BESIDE.get(option, GENES))}
            options = {option: part} | ({"genetic_code": 2} if option == "annotation" else {})
            if option == "classes":
                inputs[genes], options["annotation"] = GFF, genes
        elif rng.random() < 0.15:
            inputs, victim = {path: rng.choice(UNALIGNED)}, path
            options = {"align": True} | rng.choice([{}, {"dates": "names"}, {"outgroup": "d"}])
        for file, text in inputs.items():
            whole = text if isinstance(text, bytes) else text.encode()
            file.write_bytes(damaged(text, rng) if file == victim else whole)
        result = outcome([path, part] if "join" in options else path, options)
        if result not in ("read", "refused") and result not in outcomes:
            print(f"{result}\n  {options}\n  {victim.read_bytes()[:500]!r}", flush=True)
        outcomes[result] += 1
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cases", type=int, default=60_000)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    faulthandler.enable(sys.stdout)
    with TemporaryDirectory() as folder, TemporaryFile() as noise:
        stderr = os.dup(2)
        os.dup2(noise.fileno(), 2)  # At this level, to hear htslib too.
        try:
            outcomes = fuzz(args.cases, args.seed, Path(folder))
        finally:
            os.dup2(stderr, 2)
        noise.seek(0)
        if printed := noise.read(300):
            outcomes[f"printed {printed!r}"] += 1
    for result, times in outcomes.most_common():
        print(f"{times:>8,}  {result}")
    sys.exit(bool(outcomes.keys() - {"read", "refused"}))


if __name__ == "__main__":
    main()
