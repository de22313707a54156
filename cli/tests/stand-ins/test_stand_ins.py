"""Runs small programs on the stand-ins, as `epdctl exec` does, and checks their events."""

import importlib.machinery
import os
import subprocess
import sys
import tempfile
import textwrap
import unittest
from pathlib import Path

STAND_INS = Path(__file__).resolve().parents[2] / "stand-ins"


class Program(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def run_program(self, source, status=0, **environment):
        """Returns the events but for the header and the stacks. `self.stream` has them all."""
        program = self.folder / "main.py"
        program.write_text(textwrap.dedent(source).lstrip())
        settings = {"PYTHONPATH": str(STAND_INS), "EPDCTL_EXEC_SECONDS": "100", **environment}
        ran = subprocess.run(
            [sys.executable, "-B", program],
            cwd=self.folder,
            env={**os.environ, **settings},
            capture_output=True,
            text=True,
            timeout=60,
            check=False,
        )
        self.assertEqual(ran.returncode, status, ran.stderr)
        self.printed = ran.stderr.strip()
        header, *self.stream = ran.stdout.splitlines()
        self.assertEqual(header, "epdctl-events 1")
        return [line for line in self.stream if not line.startswith("at ")]


class Libraries(Program):
    def test_rpi_gpio_translates_header_positions(self):
        events = self.run_program("""
            import RPi.GPIO as GPIO
            GPIO.setmode(GPIO.BOARD)
            GPIO.setup(11, GPIO.OUT, initial=GPIO.HIGH)
            GPIO.setup(18, GPIO.IN)
            GPIO.wait_for_edge(18, GPIO.FALLING)
        """)
        self.assertEqual(events, ["out 17 1", "edge 24 0"])

    def test_a_pulled_up_button_is_pressed_when_the_wire_is_low(self):
        events = self.run_program("import gpiozero\ngpiozero.Button('GPIO24').wait_for_press()")
        self.assertEqual(events, ["edge 24 0"])

    def test_gpiod_inverts_an_active_low_line(self):
        events = self.run_program("""
            import gpiod
            from gpiod.line import Direction, Value
            settings = gpiod.LineSettings(Direction.OUTPUT, active_low=True)
            gpiod.request_lines("/dev/gpiochip99", config={5: settings}).set_value(5, Value.ACTIVE)
        """)
        self.assertEqual(events, ["out 5 1", "out 5 0"])

    def test_spidev_keeps_the_low_byte(self):
        events = self.run_program("import spidev\nspidev.SpiDev(0, 0).writebytes([~1, 0x102])")
        self.assertEqual(events, ["spi-pins 11 10", "spi fe02"])

    def test_micropythons_bytearray_keeps_the_low_byte(self):
        events = self.run_program("import machine\nmachine.SPI(1).write(bytearray([~1]))")
        self.assertEqual(events, ["spi-pins 10 11", "spi fe"])

    def test_a_stand_in_wins_over_an_installed_module(self):
        (self.folder / "installed").mkdir()
        (self.folder / "installed/spidev.py").write_text("raise SystemExit(9)")
        events = self.run_program("""
            import sys
            sys.path.insert(0, "installed")
            import spidev
            spidev.SpiDev().xfer2([1])
        """)
        self.assertEqual(events, ["spi 01"])

    def test_the_programs_own_board_module_wins(self):
        (self.folder / "board.py").write_text("print('own')")
        self.run_program("import board")
        self.assertEqual(self.printed, "own")

    def test_a_child_process_writes_no_events(self):
        events = self.run_program("""
            import subprocess, sys
            child = "import gpiozero; gpiozero.LED(5).on(); print('ran')"
            subprocess.run([sys.executable, "-B", "-c", child], check=True, timeout=50)
        """)
        self.assertEqual((events, self.printed), ([], "ran"))


class Busy(Program):
    def check_wait(self, body):
        """For each idle level, three waits with this body end, and the last read is idle."""
        for idle in (0, 1):
            events = self.run_program(f"""
                import lgpio, time
                def is_busy(): return lgpio.gpio_read(0, 24) != {idle}
                for _ in range(3):
                    exec({body!r})
                    lgpio.spi_write(0, [1])
            """)
            last_reads = [events[at - 1] for at, event in enumerate(events) if event == "spi 01"]
            self.assertEqual(last_reads, [f"in 24 {idle}"] * 3)

    def test_a_wait_that_prints_the_level_ends(self):
        self.check_wait("while is_busy():\n print(is_busy())\n time.sleep(1)")

    def test_a_wait_that_reads_twice_on_one_line_ends(self):
        self.check_wait("while is_busy() or is_busy(): time.sleep(1)")

    def test_a_debounced_wait_ends(self):
        self.check_wait("n = 0\nwhile n < 5:\n time.sleep(.1)\n n = 0 if is_busy() else n + 1")

    def test_a_check_after_a_wait_gets_the_same_level(self):
        self.check_wait("while is_busy(): time.sleep(1)\nassert not is_busy()")

    def test_a_wait_after_a_write_loops(self):
        events = self.run_program("""
            import lgpio
            for _ in range(2):
                while lgpio.gpio_read(0, 24) == 0: pass
                lgpio.spi_write(0, [1])
        """)
        self.assertEqual(events, ["in 24 1", "spi 01", "in 24 0", "in 24 1", "spi 01"])


class ThreadsAndProcesses(Program):
    DRAW = textwrap.dedent("""
        import asyncio, os, signal, spidev, subprocess, sys, threading, time
        def draw():
            time.sleep(0.1)
            spidev.SpiDev().writebytes([1])
            time.sleep(2)
            spidev.SpiDev().writebytes([2])
    """)
    DRAWN = ("sleep 100000", "spi 01", "sleep 2000000", "spi 02")

    def run_beside_draw(self, source, status=0):
        return tuple(self.run_program(self.DRAW + textwrap.dedent(source), status))

    def test_a_pause_lets_a_worker_draw(self):
        events = self.run_beside_draw("threading.Thread(target=draw).start(); signal.pause()")
        self.assertEqual(events, (*self.DRAWN, "sleep 97900000", "limit"))

    def test_a_sleeping_main_thread_lets_a_worker_draw(self):
        events = self.run_beside_draw("""
            threading.Thread(target=draw).start()
            while True: time.sleep(60)
        """)
        self.assertEqual(events, (*self.DRAWN, "sleep 57900000", "sleep 40000000", "limit"))

    def test_a_heartbeat_task_lets_a_worker_draw(self):
        events = self.run_beside_draw("""
            async def beat():
                while True: await asyncio.sleep(60)
            async def main():
                task = asyncio.create_task(beat())
                await asyncio.to_thread(draw)
            asyncio.run(main())
        """)
        self.assertEqual(events[:4], self.DRAWN)

    def test_a_timed_wait_for_an_event_is_a_sleep(self):
        events = self.run_beside_draw("assert not threading.Event().wait(40)")
        self.assertEqual(events, ("sleep 40000000",))

    def test_a_timeout_is_not_cut_short_while_a_thread_works(self):
        self.run_beside_draw("""
            import select
            done = threading.Event()
            threading.Thread(target=lambda: (select.select([], [], [], 0.7), done.set())).start()
            assert done.wait(20)
        """)

    def test_writes_are_sent_while_the_program_hangs(self):
        events = self.run_beside_draw("""
            import select
            draw()
            select.select([], [], [], 1)
            os._exit(0)
        """)
        self.assertEqual(events, self.DRAWN)

    def test_the_time_in_a_subprocess_is_a_sleep(self):
        events = self.run_beside_draw("draw(); subprocess.run(['sleep', '0.3'])")
        slept = sum(int(event.removeprefix("sleep ")) for event in events[4:])
        self.assertGreater(slept, 100_000)

    def test_a_crashed_thread_fails_the_program(self):
        events = self.run_beside_draw("threading.Thread(target=lambda: draw() + 1).start()", 1)
        self.assertEqual(events, self.DRAWN)
        self.assertIn("TypeError", self.printed)

    def test_a_forked_childs_write_fails_the_program(self):
        self.run_beside_draw("os.wait() if os.fork() else draw()", status=1)
        self.assertIn("a child process wrote to SPI", self.printed)


class Stacks(Program):
    SOURCE = """
        from machine import SPI, Pin
        spi, dc, cs = SPI(1), Pin(8, Pin.OUT), Pin(9, Pin.OUT)
        def send(level, byte):
            dc(level)
            cs(0)
            spi.write(bytes([byte]))
            cs(1)
        for _ in range(1000): send(1, 0)
        send(0, 0x12)
    """

    def test_a_run_of_data_has_few_stacks(self):
        self.run_program(self.SOURCE)
        self.assertLess(sum(line.startswith("at ") for line in self.stream), 100)

    def test_the_command_after_a_run_has_its_own_stack(self):
        self.run_program(self.SOURCE)
        program = self.folder / "main.py"
        stack = self.stream[self.stream.index("spi 12") - 1]
        self.assertEqual(stack, f"at {program}:6\t{program}:9")


class Clock(Program):
    def test_a_sleep_moves_the_clock(self):
        self.run_program("""
            import utime
            start = utime.ticks_ms()
            utime.sleep_ms(90_000)
            assert utime.ticks_diff(utime.ticks_ms(), start) >= 90_000
        """)
        self.assertEqual(self.stream[-1], "sleep 90000000")

    def test_a_sleep_moves_the_date(self):
        self.run_program("""
            import datetime, time
            start = datetime.datetime.now()
            time.sleep(90)
            assert (datetime.datetime.now() - start).total_seconds() >= 90
            assert time.mktime(time.localtime()) - start.timestamp() >= 89
        """)

    def test_the_limit_ends_a_loop_that_catches_everything(self):
        events = self.run_program("""
            import time
            while True:
                try: time.sleep(60)
                except BaseException: pass
        """)
        self.assertEqual(events, ["sleep 60000000", "sleep 40000000", "limit"])

    def test_spinning_on_the_clock_passes_virtual_time(self):
        source = "import time\nwhile time.monotonic(): pass"
        self.assertEqual(self.run_program(source, EPDCTL_EXEC_SECONDS="1")[-1], "limit")

    def test_tasks_sleep_side_by_side(self):
        events = self.run_program("""
            import uasyncio as asyncio
            async def main():
                await asyncio.gather(asyncio.sleep(30), asyncio.sleep_ms(20_000))
            asyncio.run(main())
        """)
        self.assertEqual(events, ["sleep 20000000", "sleep 10000000"])


class Guards(Program):
    """Each path either doesn't exist, or is a file that the test makes."""

    def test_device_files_are_refused(self):
        for path in ("/dev/spidev99.9", "/dev/gpiochip999", "/dev/gpiomem999"):
            events = self.run_program(f"import os\nos.open({path!r}, os.O_RDONLY)", status=1)
            self.assertEqual(events, [f"refused {path}"])

    def test_a_link_to_a_device_file_is_refused(self):
        (self.folder / "panel").symlink_to("/dev/spidev99.9")
        self.assertEqual(self.run_program("open('panel')", status=1), ["refused panel"])

    def test_a_native_library_is_refused(self):
        events = self.run_program("import ctypes\nctypes.CDLL('./libbcm2835.so')", status=1)
        self.assertEqual(events, ["refused ./libbcm2835.so"])

    def test_an_extension_module_is_refused(self):
        (self.folder / f"_lgpio{importlib.machinery.EXTENSION_SUFFIXES[0]}").touch()
        self.assertEqual(self.run_program("import _lgpio", status=1), ["refused _lgpio"])

    def test_a_daemons_client_is_refused(self):
        (self.folder / "pigpio.py").touch()
        self.assertEqual(self.run_program("import pigpio", status=1), ["refused pigpio"])

    def test_a_library_with_spi_inside_a_word_is_not_refused(self):
        self.assertEqual(self.run_program("import ctypes\nctypes.CDLL('./libspirv.so')", 1), [])


class Framebuf(Program):
    def test_each_format_puts_a_pixel_where_micropython_does(self):
        self.run_program("""
            import framebuf
            expected = {
                "MONO_VLSB": (1, 0x04), "MONO_HLSB": (2, 0x40), "MONO_HMSB": (2, 0x02),
                "GS2_HMSB": (4, 0x04), "GS4_HMSB": (8, 0x01), "GS8": (17, 1), "RGB565": (34, 1),
            }
            for name, place in expected.items():
                buffer = bytearray(128)
                framebuf.FrameBuffer(buffer, 8, 8, getattr(framebuf, name)).pixel(1, 2, 1)
                assert [(at, byte) for at, byte in enumerate(buffer) if byte] == [place], name
        """)

    def test_a_filled_rectangle_is_its_pixels(self):
        self.run_program("""
            import framebuf
            for format in range(7):
                filled, drawn = bytearray(5000), bytearray(5000)
                framebuf.FrameBuffer(filled, 50, 45, format).fill_rect(3, 5, 99, 37, 0x1233)
                frame = framebuf.FrameBuffer(drawn, 50, 45, format)
                for y in range(5, 42):
                    for x in range(3, 50):
                        frame.pixel(x, y, 0x1233)
                assert filled == drawn and any(drawn), format
        """)
