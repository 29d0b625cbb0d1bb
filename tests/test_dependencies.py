"""Faults of releases below the lower bounds that the golden files do not show."""

import pyppmd


def test_ppmd_decodes_what_a_later_release_wrote():
    text = b"##contig=<ID=chr1,length=1>\n##contig=<ID=chr2,length=2>\n"
    written_by_1_3_3 = (
        b'\x00#\x02\xcd\xbe%\xc3"\x7f\xcdxtg\x14\xf1f\r\x99m\xa9\xba?\xfft/\xcb\\R\xdb\xa3{\xa4Ei'
        b"\xfdk\xb6\x00"
    )
    assert pyppmd.Ppmd7Decoder(12, 1 << 24).decode(written_by_1_3_3, len(text)) == text
