//! Waveform tables as drivers write them.

use crate::common::{Folder, waveform};

/// A sound table, and its bytes as a list.
fn table(folder: &Folder) -> (Vec<u8>, String) {
    folder.write("lut.toml", waveform("153"));
    folder.run("lut convert lut.toml -o lut.bin").ok();
    let bytes = folder.read("lut.bin");
    let list = bytes.iter().map(|byte| format!("{byte:#04x}")).collect::<Vec<_>>().join(", ");
    (bytes, list)
}

#[test]
fn a_table_is_found_wherever_a_driver_keeps_it() {
    let folder = Folder::new();
    let (bytes, list) = table(&folder);
    let spaced = list.replace("0x", "").replace(',', "");
    for (name, source) in [
        ("a.c", format!("const uint8_t lut[] = {{0x32, {list}}};")),
        (
            "a.c",
            format!("const uint8_t init[] = {{0x11, 1, 0x03, 0x32, 153, {list}, 0x3c, 1, 0x05}};"),
        ),
        ("a.c", format!("struct cmd c = {{ .cmd = 0x32, .data = {{{list}}}, .len = 153 }};")),
        ("a.h", format!("#define LUT {{ {list} }}")),
        (
            "a.c",
            format!(
                "#define T (25 + 2)\n#define B(x) ((x) << 0)\nuint8_t lut[] = {{{}}};",
                list.replace("0x1b", "B(T)")
            ),
        ),
        (
            "a.c",
            format!(
                "#if 0\nuint8_t lut[] = {{{}}};\n#else\nuint8_t lut[] = {{{list}}};\n#endif",
                list.replace("0x1b", "0x05")
            ),
        ),
        ("a.cpp", format!("constexpr std::array<uint8_t, 153> lut{{{list}}};")),
        ("a.go", format!("var lut = []byte{{{list}}}")),
        ("a.dts", format!("full {{ lut = [{spaced}]; }};")),
        ("a.py", format!("LUTS = {{'full': [{list}]}}")),
    ] {
        folder.write(name, &source);
        folder.run(&format!("lut convert {name} -o out.bin")).ends(0, "Took 153 bytes");
        assert!(folder.read("out.bin") == bytes, "{source}");
    }
}

#[test]
fn a_table_that_is_not_what_it_seems_is_refused() {
    let folder = Folder::new();
    let (_, list) = table(&folder);
    for (name, source, words) in [
        ("a.c", format!("#if 0\nuint8_t lut[] = {{{list}}};\n#endif"), "switches off"),
        (
            "a.py",
            format!("lut = [{list}]\nlut += [0x22, 0x17, 0x41, 0xa8, 0x32, 0x30]"),
            "changed here",
        ),
        ("a.py", format!("lut = [{list}]\nlut.extend(tail)"), "changed here"),
        ("a.c", format!("uint8_t lut[] = {{{}}};", "1,".repeat(212)), "--controller"),
    ] {
        folder.write(name, source);
        folder.run(&format!("lut check {name}")).ends(2, words);
    }
}

#[test]
fn a_python_table_that_changes_later_is_refused_wherever_it_stands() {
    let folder = Folder::new();
    let table =
        format!("{:?}", [vec![96], vec![0; 49], vec![9, 9], vec![0; 48], vec![34; 5]].concat());
    for (block, name) in [
        ("class Board:\n def __init__(self):", "self.steps"),
        ("if FAST:", "steps"),
        ("def make():", "steps"),
    ] {
        let write = |change: &str| {
            folder.write(
                "d.py",
                format!(
                    "{block}\n  {name} = bytearray({table})\n  {}\n",
                    change.replace('@', name)
                ),
            )
        };
        write("send(@)");
        folder.run("lut check d.py").ends(0, "from `steps`");
        for change in
            ["@ += b'\\x17'", "@.extend(TAIL)", "@ = bytes([1, 2]) + @", "@[3] = 1", "del @[:2]"]
        {
            write(change);
            folder.run("lut check d.py").ends(2, "is changed here");
        }
    }
}
