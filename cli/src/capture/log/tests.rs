use super::*;

fn log_of(text: &str) -> Log {
    read(text).unwrap().unwrap_or_else(|| panic!("no commands in {text}"))
}

fn steps(text: &str) -> String {
    log_of(text).script.to_string()
}

fn unread(text: &str) -> Vec<(usize, Reason)> {
    log_of(text).remarks.unread.iter().map(|unread| (unread.line, unread.reason)).collect()
}

#[test]
fn every_common_form_gives_the_same_steps() {
    for log in [
        "hard reset\n\tCommand: 0x12\n\tData: \nWaiting...OK!\n\tCommand: 0x44\n\tData: 0x0, 0xF, \n\tCommand: 0x20",
        "rst:0x1 (POWERON_RESET),boot:0x13\nreset\nCMD 12\ne-Paper busy\nCMD 44\nDATA 0\nDATA F\nCMD 20",
        "\x1b[0;36m[D][epd:1]: Reset\x1b[0m\n[V][epd:2]: Command: 0x12\n[V][epd:9]: Waiting for idle\n\
         [V][epd:3]: Command: 0x44, Length: 2, Data: 00.0F (2)\n[V][epd:2]: Command: 0x20",
        "I (10) epd: reset\nD (10) epd: cmd=0x12\nI (11) epd: wait\nD (20) epd: cmd=0x44 data=[0x00;0x0f]\nD (20) epd: cmd=0x20",
        "RESET\r\nC:12\r\nBUSY\r\nC:44 D:00 D:0F\r\nheap: 1234\r\nC:20",
        "reset\nsendCommand(0x12)\nwait\nsend_command: 44h\ndata:\n0x00, 0x0f,\nsendcmd 20",
        "reset\ncmd 0x12\nwait\ncmd b'D'\ndata bytearray(b'\\x00\\x0f')\ncmd 0x20",
        "reset\npanel: C 12\nwait\npanel: C 44\npanel: D 0\npanel: D F\npanel: C 20",
        "reset\nC 12\nwait\nC 44 D 00 0f\nC 20",
        "reset ; go\nCMD 0x12 ; 10 ms\nwait // BUSY\nCMD 0x44, DATA: 00 0f ; data entry\nCMD 0x20 # add",
        "reset\ncmd 12 SW RESET\nwait\ncmd 44 (RAM X) data 00 0f CDI\ncmd 20    activate",
        "reset\n0x12:\nwait\n0x44: 00 0F  ; columns\n0x20",
        "reset\n12:\nwait\nR44h = 00, 0F\n20:",
        "reset\ncmd[0]: 12\nwait\ncmd 44; data (2 bytes): 00 0f\ncmd 20",
        "[a.c:1] hw_reset(): reset\n[a.c:2] sendCmd(): cmd 12\n[a.c:3] wait_idle(): wait\n[a.c:2] sendCmd(): cmd 44\n\
         [a.c:4] sendData(): data 000f\n[a.c:2] sendCmd(): cmd 20",
    ] {
        assert_eq!(steps(log), "reset\ncmd 12\nwait\ncmd 44 00 0f\ncmd 20\n", "{log}");
        assert_eq!(unread(log), [], "{log}");
    }
}

#[test]
fn a_python_literal_gives_its_characters_as_bytes() {
    assert_eq!(steps(r#"cmd 24 b'e #;\n\\\'"\xf7'"#), "cmd 24 65 20 23 3b 0a 5c 27 22 f7\n");
}

#[test]
fn a_gap_between_time_stamps_is_a_delay() {
    for [first, second] in [
        ["23:59:59.500 -> ", "00:00:01.500 -> "],
        ["10:00:01:250 -> ", "10:00:03:250 -> "],
        ["[   1.000000] ", "[   3.000000] "],
        ["[00:00:01.000,123] <dbg> epd: ", "[00:00:03.000,123] <dbg> epd: "],
        ["D (1000) epd: ", "D (3000) epd: "],
        ["2026-01-31 10:00:01,250 DEBUG: ", "2026-01-31 10:00:03,250 DEBUG: "],
        ["2026-01-31T10:00:01.250Z ", "2026-01-31T10:00:03.250Z "],
        ["2026-01-31T10:00:01+01:00 ", "2026-01-31T10:00:03+01:00 "],
        ["2026-01-31T10:00:01-05:00 ", "2026-01-31T10:00:03-05:00 "],
        ["Jan 31 10:00:01 pi epd[71]: ", "Jan 31 10:00:03 pi epd[71]: "],
        ["12 ", "2012 "],
        ["12: ", "2012: "],
        ["t=12ms ", "t=2012ms "],
        ["1000000 us | ", "3000000 us | "],
    ] {
        let log = format!("{first}cmd 20\nwifi: up\n{second}cmd 10 1");
        assert_eq!(steps(&log), "cmd 20\ndelay 2000\ncmd 10 01\n", "{first}");
    }
}

#[test]
fn a_step_keeps_the_number_of_its_line() {
    assert_eq!(log_of("cmd 20\nwifi: up\ncmd 10 1").script.line_of(1), Some(3));
}

#[test]
fn a_line_that_is_not_all_understood_gives_no_byte() {
    for line in [
        "data 1g",
        "data: 21.5",
        "data[1] f7",
        "data 3: 07 01 00",
        "data 0x0127",
        "data -5",
        "data ff x 100x",
        "data 05 wifi: up",
        "data 05 01; 10",
        "data b'\\xf",
        "data 05 (06)",
    ] {
        let log = format!("cmd 24\n{line}\ncmd 20");
        assert_eq!(steps(&log), "cmd 24\ncmd 20\n", "{line}");
        assert_eq!(unread(&log), [(2, Reason::DamagedData)], "{line}");
    }
}

#[test]
fn a_lost_commands_data_goes_with_it() {
    for line in [
        "cmd 1wifi: up",
        "cmd wifi: up",
        "cmdwifi: up",
        "wifi: upcmd 18",
        "md 18",
        "d 18",
        "cnd 18",
        "cm 18",
        "cd 18",
        "c\u{fffd}d 18",
    ] {
        let log = format!("cmd 3c\ndata 05\n{line}\ndata 80\ncmd 20");
        assert_eq!(steps(&log), "cmd 3c 05\ncmd 20\n", "{line}");
        assert_eq!(unread(&log), [(3, Reason::DamagedCommand), (4, Reason::Orphan)], "{line}");
    }
}

#[test]
fn another_modules_line_is_named_but_not_taken() {
    for line in
        ["[wifi] waiting...", "waiting...", "[sensor] data: 21", "[sd] cmd 11", "modem reset"]
    {
        let log = format!("[epd] wait\n[epd] cmd 3c\n{line}\n[epd] data 05");
        assert_eq!(steps(&log), "wait\ncmd 3c 05\n", "{line}");
        assert_eq!(unread(&log), [(3, Reason::OtherOutput)], "{line}");
    }
}

#[test]
fn data_that_the_logger_cut_is_dropped_and_named() {
    for data in
        ["Length: 153, Data: FF.FF.FF", "Length: 153, Data: FF.F", "ff ff ...", "(153 bytes)"]
    {
        let log = format!("Command: 0x32, {data}\nCommand: 0x20");
        assert_eq!(steps(&log), "cmd 32\ncmd 20\n", "{data}");
        assert_eq!(unread(&log), [(1, Reason::Cut(0x32))], "{data}");
    }
}

#[test]
fn decimal_bytes_are_refused() {
    assert_eq!(read("cmd 36\ndata [7, 255]").unwrap_err().line(), Some(2));
}

#[test]
fn ordinary_output_has_no_driver() {
    for text in [
        "mqtt: unknown command 12\nmqtt: data 05",
        "0x00: 01 02 03 04\n0x04: 05 06 07 08\n0x08: 09 0a 0b 0c",
        "inside 21 C 45\nwaiting...",
    ] {
        assert!(read(text).unwrap().is_none(), "{text}");
    }
}

/// What other tasks print. None of it is hex alone, which no reader could tell from data.
const OTHER_OUTPUT: [&str; 9] = [
    "wifi: connected",
    "[wifi] waiting...",
    "[sensor] data: 21.5",
    "[sensor] data: 21",
    "[sd] cmd 11 00",
    "modem: reset",
    "E (1234) task_wdt: timeout",
    "heap 21234",
    "battery 3.71 V",
];

/// A driver's steps, and the lines that it prints for them in a form chosen at random.
fn random_log(random: &mut fastrand::Rng) -> (Script, Vec<String>) {
    let prefix = random.choice(["", "[epd] ", "I (20) epd: ", "10:00:00.000 -> "]).unwrap();
    let form = random.usize(..5);
    let mut script = Script::new().reset();
    let mut lines = vec!["reset".to_owned()];
    for index in 0..12 {
        let code = 20 * index + random.u8(..20);
        let data: Vec<_> = (0..random.usize(..4)).map(|_| random.u8(..)).collect();
        let hex = crate::files::text::spaced_hex(&data);
        match form {
            0 => lines.push(format!("cmd {code:02x} {hex}")),
            1 => {
                lines.push(format!("cmd {code:x}"));
                lines.extend(data.iter().map(|byte| format!("data {byte:02x}")));
            }
            2 => lines.push(format!(
                "Command: {code:#04x}, Length: {}, Data: {}",
                data.len(),
                hex.replace(' ', ".")
            )),
            3 => {
                lines.push(format!("cmd {code:#x}"));
                lines.push(format!("data b'{}'", data.escape_ascii()));
            }
            _ => lines.push(format!("{code:#04x}: {hex}")),
        }
        script = script.cmd(code, &data);
        if random.bool() {
            script = script.wait();
            lines.push("wait".into());
        }
    }
    (script, lines.iter().map(|line| format!("{prefix}{}", line.trim_end())).collect())
}

fn commands(script: &Script) -> Vec<(u8, &[u8])> {
    script.steps().iter().filter_map(Step::as_command).collect()
}

#[test]
fn other_output_between_the_lines_changes_no_byte_in_silence() {
    for seed in 0..300 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (sent, mut lines) = random_log(&mut random);
        for _ in 0..5 {
            lines.insert(random.usize(..lines.len()), random.choice(OTHER_OUTPUT).unwrap().into());
        }
        let text = lines.join("\n");
        let log = log_of(&text);
        let has_damage = log.remarks.unread.iter().any(|unread| unread.reason.is_damage());
        assert!(has_damage || log.script.steps() == sent.steps(), "seed {seed}:\n{text}");
        for (code, data) in commands(&log.script) {
            let was_sent =
                commands(&sent).iter().any(|sent| sent.0 == code && sent.1.starts_with(data));
            assert!(was_sent, "seed {seed}, command {code:02x}:\n{text}");
        }
    }
}

#[test]
fn every_byte_read_was_sent_or_the_damage_is_reported() {
    let mut failures = Vec::new();
    for seed in 0..3000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (sent, mut lines) = random_log(&mut random);
        // Output that is itself named could hide a miss, so only the damaged line may be reported.
        for _ in 0..3 {
            lines.insert(random.usize(..lines.len()), "wifi: connected".into());
        }
        let index = random.usize(..lines.len() - 1);
        let next = lines[index + 1].clone();
        let line = &mut lines[index];
        let at = random.usize(..=line.len());
        let other = random.choice(OTHER_OUTPUT).unwrap();
        match random.u8(..4) {
            0 => line.insert_str(at, &format!("{other}\n")),
            1 if !line.contains("b'") => line.insert_str(at, "wifi: up"),
            2 => line.insert(at, char::REPLACEMENT_CHARACTER),
            _ => {
                line.push_str(&next);
                lines.remove(index + 1);
            }
        }
        let Ok(log) = read(&lines.join("\n")) else { continue };
        let log = log.unwrap();
        if commands(&log.script) != commands(&sent) && log.remarks.unread.is_empty() {
            failures.push(format!("seed {seed}: {:?}", lines[index]));
        }
    }
    assert!(failures.is_empty(), "{}", failures[..failures.len().min(40)].join("\n"));
}

#[test]
fn a_damaged_letter_in_a_label_is_always_reported() {
    for seed in 0..1000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (sent, mut lines) = random_log(&mut random);
        let index = random.usize(..lines.len());
        let line = &mut lines[index];
        let Some(label) = ["cmd", "Command", "data"].into_iter().find(|label| line.contains(label))
        else {
            continue;
        };
        let at = line.find(label).unwrap() + random.usize(..label.len());
        let damage = random.choice(["", "n", "a", "?", "\u{fffd}"]).unwrap();
        let end = if random.bool() { at + 1 } else { at };
        line.replace_range(at..end, damage);
        let log = log_of(&lines.join("\n"));
        let has_damage = log.remarks.unread.iter().any(|unread| unread.reason.is_damage());
        let is_whole = commands(&log.script) == commands(&sent);
        assert!(has_damage || is_whole, "seed {seed}: {:?}", lines[index]);
    }
}

#[test]
fn a_short_word_and_bytes_are_named_inside_the_traffic() {
    let log = "vol 12\ncmd 3c 05\nxyz 18\nxy: 18 80\n[wifi] channel 6\ncmd 20\nvol 12";
    assert_eq!(unread(log), [(3, Reason::OtherOutput), (4, Reason::OtherOutput)]);
}

#[test]
fn a_row_that_starts_with_cd_is_data_among_other_rows() {
    assert_eq!(steps("cmd 24\ncd 18\n00 01"), "cmd 24 cd 18 00 01\n");
}

#[test]
fn a_librarys_line_about_busy_is_a_wait() {
    let log = "wait\ncmd 20\n_Update_Full : 2500000\ncmd 10 01";
    assert_eq!(steps(log), "wait\ncmd 20\nwait\ncmd 10 01\n");
}

#[test]
fn a_librarys_line_is_no_wait_in_a_log_that_has_no_others() {
    assert_eq!(steps("cmd 20\n_Update_Full : 2500000\ncmd 10 01"), "cmd 20\ncmd 10 01\n");
}

#[test]
fn a_damaged_wait_is_named_and_taken() {
    for line in ["wait[wifi] connected", "waitwifi: up", "wa[wifi] up", "wat", "w\u{fffd}it"] {
        let log = format!("wait\ncmd 20\n{line}\ncmd 10 01");
        assert_eq!(steps(&log), "wait\ncmd 20\nwait\ncmd 10 01\n", "{line}");
        assert_eq!(unread(&log), [(3, Reason::DamagedWait)], "{line}");
    }
}

#[test]
fn brackets_that_change_a_pause_are_no_remark() {
    let log = "cmd 20\ndelay 500 (us)\nwaiting (WiFi)\ndelay (10)\ndelay 5 (settle)";
    assert_eq!(steps(log), "cmd 20\ndelay 10\ndelay 5\n");
}

#[test]
fn data_that_lost_its_tag_is_damage() {
    let log = "epd: cmd 44\nepd: data 00\ndata 05\nepd: data 0f";
    assert_eq!(unread(log), [(3, Reason::DamagedData), (4, Reason::Orphan)]);
}

#[test]
fn a_command_padded_to_four_digits_is_not_read() {
    assert_eq!(unread("cmd 12\ncmd 0022"), [(2, Reason::DamagedCommand)]);
}
