PROGRAM P
VAR Level : ALARM_ANALOG := (HH := 90, H := 70, HighDeadband := 10, OffDelay := T#1s); NoFlow : ALARM_ON_FALSE; END_VAR
VAR RETAIN Door : ALARM_ON_CHANGE; END_VAR
  Level(In := Height, Ack := Button, Inhibit := Bypass, QHH => Shut);
  NoFlow(In := Flowing, Disable := Stopped);
  Door(In := Open);
END_PROGRAM

CONFIGURATION C
  VAR_GLOBAL Height : REAL; Button, Bypass, Shut, Stopped, Open : BOOL; Flowing : BOOL := TRUE; Alarm : BOOL; END_VAR
  TASK T(INTERVAL := T#10ms, PRIORITY := 1);
  PROGRAM Main WITH T : P;
END_CONFIGURATION
