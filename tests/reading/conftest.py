import pytest

from nsigma.spectra import read_sfs

VCF_HEADER = """##fileformat=VCFv4.2
##contig=<ID=MT>
##contig=<ID=Y>
##FILTER=<ID=LowQual,Description="">
##FILTER=<ID=fa,Description="">
##INFO=<ID=AA,Number=1,Type=String,Description="">
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
"""


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def save(content, name="input.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    """Read text or bytes as the content of a file."""
    return lambda content, name="input.txt", **options: read_sfs(save(content, name), **options)


@pytest.fixture
def fasta():
    """FASTA text from name=sequence."""
    return lambda **rows: "".join(f">{name}\n{sequence}\n" for name, sequence in rows.items())


@pytest.fixture
def vcf():
    """VCF text from records `[CHROM:]POS REF ALT calls... [FILTER=x] [AA=x]` of samples s1..."""

    def line(record):
        words = record.split()
        tags = dict(word.split("=") for word in words if "=" in word)
        place, ref, alt, *calls = (word for word in words if "=" not in word)
        chromosome, _, position = place.rpartition(":")
        info = f"AA={tags['AA']}" if "AA" in tags else "."
        fixed = [chromosome or "MT", position, ".", ref, alt, ".", tags.get("FILTER", "PASS"), info]
        return [*fixed, "GT", *calls]

    def vcf(*records):
        rows = [line(record) for record in records]
        names = [f"s{k}" for k in range(1, len(rows[0]) - 8)]
        columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *names]
        return VCF_HEADER + "".join("\t".join(row) + "\n" for row in [columns, *rows])

    return vcf
