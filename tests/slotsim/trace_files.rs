//! Trace files as people have them: each is read right, or refused with the key that settles it. The figures are counted by hand.

use std::io::Write;
use std::process::Stdio;

use crate::support::{Folder, Ran};

fn fit(content: impl AsRef<[u8]>, flags: &str) -> Ran {
    let folder = Folder::new();
    folder.write("t", content);
    folder.run(format!("fit t {flags}").trim())
}

#[track_caller]
fn assert_reads(content: impl AsRef<[u8]>, flags: &str, units: u64, slots: u64) -> Ran {
    let ran = fit(&content, flags);
    let shown = String::from_utf8_lossy(content.as_ref());
    assert!(
        ran.out
            .contains(&format!(": {units} units in {slots} slots")),
        "{shown}\n{:?}{}",
        ran.out.lines().take(2).collect::<Vec<_>>(),
        ran.err
    );
    ran
}

#[track_caller]
fn assert_refused(content: impl AsRef<[u8]>, flags: &str, phrase: &str) {
    let ran = fit(&content, flags);
    assert!(
        ran.status == 2 && ran.err.contains(phrase),
        "{}\n{}{}",
        String::from_utf8_lossy(content.as_ref()),
        ran.out,
        ran.err
    );
}

/// Each of these holds packets of 100, 200 and 1,500 bytes at 0, 4 and 25 ms: 18 units of 100 bytes in 26 slots.
#[test]
fn the_same_three_packets_are_found_in_every_layout() {
    for text in [
        "# time_ms,bytes\n0,100\n4,200\n25,1500\n",
        "#fields\tts\tuid\tlen\n#types\ttime\tstring\tcount\n7.000\ta\t100\n7.004\tb\t200\n7.025\tc\t1500\n#close\n",
        "% Time (us)   Size (bits)\n0 800\n4000 1600\n25000 12000\n",
        "Run 12\nInterval,10\n\ntime,size\nms,kB\n0,0.1\n4,0.2\n25,1.5\n",
        "sep=;\nZeit [ms];Größe\n0,0;100\n4,0;200\n25,5;1500\n",
        "| t (ms) | size |\n|---|---|\n| 0 | 100 |\n| 4 | 200 |\n| 25 | 1500 |\n",
        "# every 10 min; all times are in ms\n# time size\n0 100\n4 200\n25 1500\n",
        "tv_sec,tv_usec,len\n9,998000,100\n10,2000,200\n10,23000,1500\n",
        "elapsedMs|frameLen\n0|100\n4|200\n25|1500\n",
        ",elapsed,bytes\n0,0.0,100\n1,0.004,200\n2,0.025,1500\n",
        "\"time\" \"size\"\n\"1\" 0 100\n\"2\" 0.004 200\n\"3\" 0.025 1500\n",
        "No.,Time,Delta time,Window size,frame.cap_len,Length\n1,0,0,512,96,100\n2,0.004,0.004,512,96,200\n3,0.025,0.021,512,96,1500\n",
        "agent,time,bytes\nBrowser (X11; Linux),0,100\ncurl; 2,0.004,200\nwget; 3,0.025,1500\n",
        "note, time, bytes\n\"a, b\", 0, 100\n\"two\nlines, \"\"quoted\"\"\", 0.004, 200\nc, 0.025, 1500\n",
        "time,bytes,info\n0,100,a\n0.004,200,b,c,d\n0.025,1500\n",
        "time,bytes\n0,100\ntime,bytes\n0.004,200\n# pause\n0.025,1500\nTotal,1800\n",
        "timeStamp,bytes\n1700000000000,100\n1700000000004,200\n1700000000025,1500\n",
        "time,bytes\n0.025,1500\n0.004,200\n0,100\n",
        "id,created_at,size\n1,2024-05-01T09:00:00Z,100\n2,2024-05-01T11:00:00.004+02:00,200\n3,2024-05-01T03:30:00.025-0530,1500\n",
        "Date;Time;Bytes\n31.12.2024;23:59:59,998;100\n01.01.2025;00:00:00,002;200\n01.01.2025;00:00:00,023;1500\n",
        "Time,Length\n\"May  1, 2024 09:00:00.000000000 CEST\",100\n\"May  1, 2024 09:00:00.004000000 CEST\",200\n\"May  1, 2024 09:00:00.025000000 CEST\",1500\n",
        "time,size\n5/1/2024 11:59:59.998 AM,100\n5/1/2024 12:00:00.002 PM,200\n5/1/2024 12:00:00.023 PM,1500\n",
        "time size\n2024-05-01 18:01:47,100 100\n2024-05-01 18:01:47,104 200\n2024-05-01 18:01:47,125 1500\n",
        "23:59:59.998 100\n00:00:00.002 200\n00:00:00.023 1500\n",
    ] {
        assert_reads(text, "--slot 1ms --unit-bytes 100", 18, 26);
    }
}

#[test]
fn logs_and_lone_columns_are_read() {
    for (text, flags, slots) in [
        ("time (min)\n0\n1\n3\n", "--slot 1s", 181),
        ("# arrival times in ms\n0\n4\n25\n", "--slot 1ms", 26),
        ("time\n0,000\n0,004\n0,025\n", "--slot 1ms", 26),
        (
            "time (hh:mm:ss.ms)\n09:00:00.000\n09:00:00.500\n09:00:01.000\n",
            "--slot 1ms",
            1001,
        ),
        ("1 0.5\n2 0.504\n3 0.525\n", "--slot 1ms", 26),
        (
            "2024-05-01 18:01:47,100 INFO a\n2024-05-01 18:01:47,350 WARN b, c\n2024-05-01 18:01:48,600 INFO d\n",
            "--slot 1ms",
            1501,
        ),
        (
            "Apr 30 23:59:59 host a: up\nMay  1 00:00:01 host a: down again\nMay  1 00:00:02 host b: up\n",
            "--slot 1s",
            4,
        ),
        (
            "h - - [01/May/2024:09:00:00 +0200] \"GET / HTTP/1.1\" 200\nh - - [01/May/2024:08:00:01 +0100] \"GET /a HTTP/1.1\" 200\nh - - [01/May/2024:08:00:05 +0100] \"-\" 400\n",
            "--slot 1s",
            6,
        ),
        (
            "+ 0.1 0 2 cbr 210\n- 0.2 0 2 cbr 210 more\nr 0.3 0 2\n",
            "--slot 1ms --column 2",
            201,
        ),
        (
            "id,sent (ms),recv (ms)\n1,0,5\n2,10,15\n3,30,45\n",
            "--slot 1ms --column recv",
            41,
        ),
        ("time (ms)\n0\n4\n25\n", "--slot 1ms --time-unit s", 25_001),
        (
            "date\n01/02/2024 00:00\n01/02/2024 12:00\n02/02/2024 00:00\n",
            "--slot 1h --date-format %d/%m/%Y",
            25,
        ),
        ("time\n1\n5\n6\n7\n", "--slot 1s --start 3", 5),
    ] {
        assert_reads(text, flags, 3, slots);
    }
}

#[test]
fn counts_come_from_the_column_that_the_keys_call_for() {
    let text = "second,packets,bytes\n0,10,15000\n1,20,30000\n2,30,45000\n";
    assert_reads(text, "--contains counts", 60, 3);
    assert_reads(text, "--contains counts --unit-bytes 1000", 90, 3);
    assert_reads(
        text,
        "--contains counts --unit-bytes 10 --size-column packets",
        6,
        3,
    );
    assert_reads("I,120\nP,8\nP,7\n", "--contains counts", 135, 3);
    assert!(
        assert_reads(text.replace("2,30", "5,30"), "--contains counts", 60, 3)
            .err
            .contains("does not step evenly")
    );
}

#[test]
fn weak_evidence_is_refused_with_the_key_that_settles_it() {
    for (text, flags, phrase) in [
        ("1 60\n2 1500\n3 60\n", "", "`column`"),
        ("id,bytes\n1,60\n2,1500\n", "", "`column`"),
        ("sent (ms),recv (ms)\n0,5\n10,15\n", "", "`column`"),
        (
            "time,win\n0,512\n1,512\n",
            "--unit-bytes 10",
            "`size_column`",
        ),
        (
            "time,tcp.window_size\n0,512\n1,512\n",
            "--unit-bytes 10",
            "`size_column`",
        ),
        ("hour,minute,second\n1,2,3\n1,2,4\n", "", "spread over"),
        ("\n\n", "", "is empty"),
        ("20240501090059\n20240501090100\n", "", "no marks"),
        ("0,001\n0,004\n", "", "`separator`"),
        ("time (cycles)\n0\n7\n", "--slot 1ms", "`time_unit`"),
        (
            "date\n01/02/2024 00:00\n02/02/2024 00:00\n",
            "",
            "`date_format`",
        ),
        (
            "time\n2024-10-27 02:59:00 CEST\n2024-10-27 02:00:00 CET\n",
            "",
            "time zone changes",
        ),
        ("time,note\n0,\"open\n1,b\n2,c\"\n3,d\n", "", "quote"),
        ("time,bytes\n0.5,100\n0,7,100\n", "", "decimal commas"),
        ("0.5\n9.5\n0.5\n9.5\n", "", "backwards"),
        ("{\"time\": 0}\n", "", "JSON"),
    ] {
        assert_refused(text, flags, phrase);
    }
}

#[test]
fn what_was_taken_is_said_by_fit_check_and_every_report() {
    let folder = Folder::with(
        "[model]\nkind = 'queue'\narrivals = { kind = 'trace', file = 't', contains = 'times', slot = '1ms', unit_bytes = 100 }",
    );
    folder.write(
        "t",
        "Run 1\nid;elapsed_ms;len\n1;0;100\n# pause\n2;25;100\n",
    );
    folder.output("run s.toml --out r.json --out r.html");
    let said = [
        "semicolons, header in line 2",
        "column 2 `elapsed_ms` in ms",
        "column 3 `len` in bytes",
        "2 packets over 25 ms",
        "skipped 1 comment, 1 title line",
    ];
    for text in ["fit t --unit-bytes 100", "check s.toml", "report r.json"]
        .map(|command| folder.output(command))
    {
        assert!(said.iter().all(|phrase| text.contains(phrase)), "{text}");
    }
    assert!(folder.read("r.html").contains(said[3]));
}

#[test]
fn a_coarse_clock_and_a_key_with_no_effect_are_warned_of() {
    assert!(
        assert_reads("1\n1\n2\n2\n", "--slot 100ms", 4, 11)
            .err
            .contains("ticks every 1 s")
    );
    assert_eq!(
        assert_reads("0.00\n0.01\n0.02\n", "--slot 1ms", 3, 21).err,
        ""
    );
    assert!(
        assert_reads("0 60\n1 70\n", "--slot 1s --size-column 2", 2, 2)
            .err
            .contains("`size_column` has no effect")
    );
}

#[cfg(unix)]
#[test]
fn a_pipe_is_read_once() {
    let source = "{ kind = 'trace', file = '/dev/stdin', contains = 'times' }";
    let folder = Folder::with(&format!(
        "[model]\nkind = 'queue'\narrivals = {source}\n[sweep]\n'arrivals.slot' = ['1s', '2s']"
    ));
    for (command, phrase) in [
        ("fit /dev/stdin", "3 units in 9 slots of 500ms"),
        ("check s.toml", "3 units in 3 slots of 2s"),
    ] {
        let mut child = folder
            .command(command)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        child.stdin.take().unwrap().write_all(b"0\n1\n4\n").unwrap();
        assert!(
            String::from_utf8(child.wait_with_output().unwrap().stdout)
                .unwrap()
                .contains(phrase)
        );
    }
}

fn words(numbers: &[u32], is_big_endian: bool) -> Vec<u8> {
    numbers
        .iter()
        .flat_map(|number| {
            if is_big_endian {
                number.to_be_bytes()
            } else {
                number.to_le_bytes()
            }
        })
        .collect()
}

/// Its snap length is 4, and each packet stores 8 of its 100 bytes.
fn pcap(magic: u32, ticks: &[u32], is_big_endian: bool) -> Vec<u8> {
    let version = if is_big_endian {
        0x0002_0004
    } else {
        0x0004_0002
    };
    let records = ticks
        .iter()
        .flat_map(|&tick| [1_700_000_000, tick, 8, 100, 0, 0]);
    words(
        &[magic, version, 7, 7, 4, 1]
            .into_iter()
            .chain(records)
            .collect::<Vec<_>>(),
        is_big_endian,
    )
}

/// One section with one interface, whose reserved field is not zero.
fn pcapng(options: &[u32], ticks: &[u64]) -> Vec<u8> {
    let block = |kind: u32, body: &[u32]| {
        words(
            &[
                &[kind, 4 * body.len() as u32 + 12],
                body,
                &[4 * body.len() as u32 + 12],
            ]
            .concat(),
            false,
        )
    };
    let head = [
        block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1, u32::MAX, u32::MAX]),
        block(1, &[&[0xbeef_0001, 4], options].concat()),
        block(0xbad, &[9]),
    ];
    head.into_iter()
        .chain(
            ticks
                .iter()
                .map(|&tick| block(6, &[0, (tick >> 32) as u32, tick as u32, 8, 100, 0, 0])),
        )
        .flatten()
        .collect()
}

#[test]
fn captures_are_read_as_leniently_as_their_drafts_ask() {
    let resolution = |power: u32| [0x0001_0009, power];
    let name_in_latin_1 = [0x0003_0002, 0x0073_e972];
    for bytes in [
        pcap(0xa1b2_c3d4, &[0, 125_000, 500_000], false),
        pcap(0xa1b2_3c4d, &[0, 125_000_000, 500_000_000], true),
        // Nokia's records have four more bytes than they say.
        words(
            &[
                &[0xa1b2_c3d4, 0x0004_0002, 0, 0, 4, 1][..],
                &[0, 125_000, 500_000]
                    .map(|tick| [1_700_000_000, tick, 4, 100, 0, 0])
                    .concat(),
            ]
            .concat(),
            false,
        ),
        pcapng(&name_in_latin_1, &[0, 125_000, 500_000]),
        pcapng(&resolution(12), &[0, 125_000_000_000, 500_000_000_000]),
        pcapng(&resolution(0x80 | 40), &[0, 1 << 37, 1 << 39]),
        [
            pcapng(&resolution(3), &[7000, 7125]),
            pcapng(&[0x0008_000e, 7, 0], &[500_000]),
        ]
        .concat(),
    ] {
        assert_eq!(
            assert_reads(bytes, "--slot 1ms --unit-bytes 50", 6, 501).err,
            ""
        );
    }
}

#[test]
fn a_capture_is_sorted_and_a_cut_one_keeps_its_whole_packets() {
    let disordered = assert_reads(
        pcap(0xa1b2_c3d4, &[1500, 600, 9000, 2600], false),
        "--slot 1ms",
        4,
        9,
    );
    assert!(
        disordered
            .err
            .contains("2 packets came out of order, by up to 6.4 ms"),
        "{}",
        disordered.err
    );
    for bytes in [
        pcap(0xa1b2_c3d4, &[0, 1000, 2000], false),
        pcapng(&[], &[0, 1000, 2000]),
    ] {
        for missing in [1, 20] {
            assert!(
                assert_reads(&bytes[..bytes.len() - missing], "--slot 1ms", 2, 2)
                    .err
                    .contains("cut short")
            );
        }
    }
}

#[test]
fn a_format_that_is_not_read_is_named() {
    for (bytes, name) in [
        (&b"\x28\xb5\x2f\xfd\x01"[..], "zstd"),
        (b"BZh91AY&SY", "bzip2"),
        (b"snoop\0\0\0\0", "snoop"),
        (b"\x07\x01\x02\x03\x04\n", "binary"),
    ] {
        assert_refused(bytes, "", name);
    }
}
