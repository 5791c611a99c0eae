"""The formats of genomes, and how the start of a text file shows which one it has."""

import re

from nsigma.text.options import option

# The sequence databases' own formats, whose records are annotated and not aligned.
FLAT_FILES = ("genbank", "embl")
# Those that hold whole sequences, and those that list only the variable sites.
SEQUENCES = ("fasta", "nexus", "phylip", "clustal", "stockholm", "mega", "arlequin", *FLAT_FILES)
VARIANTS = ("vcf", "snippy", "trees")
FORMATS = (*SEQUENCES, *VARIANTS)

# From the most distinctive sign to the least.
_SIGNS = {
    "vcf": re.compile(r"^(##fileformat=vcf|#chrom\s+pos\s)", re.IGNORECASE | re.MULTILINE),
    "genbank": re.compile(r"\A\s*LOCUS\s"),
    "embl": re.compile(r"\A\s*ID   .*BP\."),
    "nexus": re.compile(r"\A\s*#nexus", re.IGNORECASE),
    "mega": re.compile(r"\A\s*#mega\b", re.IGNORECASE),
    "stockholm": re.compile(r"\A\s*# ?stockholm\b", re.IGNORECASE),
    "clustal": re.compile(
        r"\A\s*(clustal|(muscle|probcons|msaprobs|kalign|biopython)\b.*alignment)", re.I
    ),
    "arlequin": re.compile(r"^[ \t]*\[profile\]", re.IGNORECASE | re.MULTILINE),
    "snippy": re.compile(
        r'\A\s*"?#?chr(om)?[\s,;"]+pos[\s,;"]+ref(erence)?[\s,;"]+(?!alt\b)\S', re.I
    ),
    "fasta": re.compile(r"\A(?:(?![ \t]*[0-9]+[,;\t ]+[0-9])[^\n]*\n){0,20}?[ \t]*>"),
    "phylip": re.compile(
        r"\A\s*[0-9]+[ \t]+[0-9]+(?:[ \t]+[a-z])?[ \t]*\n\s*\S[^\n]{0,300}?\s*[acgtun?-]{4}", re.I
    ),
}


def format_of(start: str) -> str | None:
    """The format of a file that starts with this text, if it is one of genomes."""
    if re.match(r"\s*(##gff-version|>Feature\s)", start):
        raise ValueError(
            f"It is an annotation. Give an alignment or VCF, and this as {option('annotation')}."
        )
    found = next((name for name, sign in _SIGNS.items() if sign.search(start)), None)
    # A table of counts may start with two numbers too, but has next to no letters of bases.
    is_a_table = len(re.findall("[acgtun?-]", start[:2000], re.IGNORECASE)) < 8
    return None if found == "phylip" and is_a_table else found
