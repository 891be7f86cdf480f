(* Alarms. A block detects, so that its outputs act in the same scan. Package alarm finds each
   instance by its private ancestor, reads it by the names of its members, and keeps the life cycle.
   Its detect.go does the same detection for the project file's alarms. *)

TYPE
  {attribute 'to_string'}
  ALARM_STATE : (ALARM_NORMAL, ALARM_UNACKNOWLEDGED, ALARM_ACKNOWLEDGED, ALARM_RETURNED, ALARM_SHELVED, ALARM_SUPPRESSED, ALARM_DISABLED);

  (* From the controller. Code is the condition as it last knew it, for the first call. *)
  __AlarmTold : STRUCT Code : DWORD; State : USINT; Unacknowledged, Inhibited : BOOL; END_STRUCT;

  __AlarmMail : STRUCT
    Told : __AlarmTold;
    (* From the block. Risen are the bits that last came on. A counter is 0 only until its first count. *)
    Code, Risen : DWORD;
    Rises, Acks : USINT;
    Called, AckBefore : BOOL;
    (* Which bits differ from their signal, and since when. *)
    Timing : DWORD;
    Since : ARRAY[0..4] OF TIME;
  END_STRUCT;
END_TYPE

FUNCTION_BLOCK __Alarm
VAR_INPUT
  Text : STRING(80);
  Severity : UINT := 500;
  AlarmClass : UINT := 1;
  AckRule : USINT := 1;
  Ack, Disable, Inhibit : BOOL;
  SourceTime : DT;
END_VAR
VAR_OUTPUT Q, Active, Unacknowledged, Inhibited, Error : BOOL; State : ALARM_STATE; END_VAR
VAR NON_RETAIN Mail : __AlarmMail; END_VAR

  METHOD PROTECTED Begin
    IF NOT Mail.Called THEN
      Mail.Called := TRUE;
      Mail.Code := Mail.Told.Code;
      Mail.AckBefore := Ack;  (* a stuck button must not acknowledge at a restart *)
    END_IF;
    IF Ack AND NOT Mail.AckBefore THEN
      Mail.Acks := Mail.Acks MOD 255 + 1;
    END_IF;
    Mail.AckBefore := Ack;
    State := MUX(MIN(Mail.Told.State, 6), ALARM_NORMAL, ALARM_UNACKNOWLEDGED, ALARM_ACKNOWLEDGED, ALARM_RETURNED, ALARM_SHELVED, ALARM_SUPPRESSED, ALARM_DISABLED);
    Unacknowledged := Mail.Told.Unacknowledged;
    Inhibited := Inhibit OR Mail.Told.Inhibited;
    Error := Severity < 1 OR Severity > 1000 OR AlarmClass < 1 OR AlarmClass > 9999 OR AckRule < 1 OR AckRule = 4 OR AckRule > 5;
  END_METHOD

  METHOD PROTECTED Post
  VAR_INPUT code : DWORD; stands : BOOL; END_VAR
    IF (code AND NOT Mail.Code) <> 0 THEN
      Mail.Risen := code AND NOT Mail.Code;
      Mail.Rises := Mail.Rises MOD 255 + 1;
    END_IF;
    Mail.Code := code;
    Active := stands;
    Q := stands AND NOT Disable AND NOT Inhibited;
  END_METHOD
END_FUNCTION_BLOCK

FUNCTION_BLOCK __DelayedAlarm EXTENDS __Alarm
VAR_INPUT OnDelay, OffDelay : TIME; Bad : BOOL; END_VAR

  (* Gives each bit of held the value that signal has had for its whole delay. *)
  METHOD PROTECTED Delayed : DWORD
  VAR_INPUT signal, held : DWORD; END_VAR
  VAR i : INT; bit : DWORD; END_VAR
    Error := Error OR OnDelay < T#0s OR OffDelay < T#0s;
    Delayed := held;
    Mail.Timing := Mail.Timing AND (signal XOR held);
    IF signal = held THEN
      RETURN;
    END_IF;
    FOR i := 0 TO 4 DO
      bit := SHL(DWORD#1, i);
      IF ((signal XOR held) AND bit) <> 0 THEN
        IF (Mail.Timing AND bit) = 0 OR Mail.Since[i] > TIME() THEN
          Mail.Since[i] := TIME();
          Mail.Timing := Mail.Timing OR bit;
        END_IF;
        IF TIME() - Mail.Since[i] >= SEL((signal AND bit) <> 0, OffDelay, OnDelay) THEN
          Delayed := Delayed XOR bit;
          Mail.Timing := Mail.Timing XOR bit;
        END_IF;
      END_IF;
    END_FOR;
  END_METHOD
END_FUNCTION_BLOCK

FUNCTION_BLOCK __LevelAlarm EXTENDS __DelayedAlarm
VAR_INPUT HoldOnBad : BOOL; END_VAR

  (* The four low bits are the levels, and the fifth says that the input is bad. *)
  METHOD PROTECTED Detect
  VAR_INPUT levels : DWORD; failed : BOOL; END_VAR
  VAR code : DWORD; END_VAR
    Error := Error OR failed;
    code := Delayed(levels OR SEL(failed AND NOT HoldOnBad, DWORD#0, DWORD#16), Mail.Code);
    Post(code, (code AND 15) <> 0);
  END_METHOD
END_FUNCTION_BLOCK

FUNCTION_BLOCK __AlarmOnTrue EXTENDS __LevelAlarm END_FUNCTION_BLOCK
FUNCTION_BLOCK __AlarmOnFalse EXTENDS __LevelAlarm END_FUNCTION_BLOCK
FUNCTION_BLOCK __AlarmOnChange EXTENDS __DelayedAlarm END_FUNCTION_BLOCK
FUNCTION_BLOCK __AlarmAnyBit EXTENDS __Alarm END_FUNCTION_BLOCK

FUNCTION_BLOCK ALARM_ON_TRUE EXTENDS __AlarmOnTrue
VAR_INPUT In : BOOL; END_VAR
  Begin();
  Detect(SEL(Bad, BOOL_TO_DWORD(In), Mail.Code AND 1), Bad);
END_FUNCTION_BLOCK

FUNCTION_BLOCK ALARM_ON_FALSE EXTENDS __AlarmOnFalse
VAR_INPUT In : BOOL := TRUE; END_VAR
  Begin();
  Detect(SEL(Bad, BOOL_TO_DWORD(NOT In), Mail.Code AND 1), Bad);
END_FUNCTION_BLOCK

(* The code is 1 for TRUE, 2 for FALSE, and 0 until there has been a value. *)
FUNCTION_BLOCK ALARM_ON_CHANGE EXTENDS __AlarmOnChange
VAR_INPUT In : BOOL; END_VAR
VAR_TEMP signal, code : DWORD; END_VAR
  Begin();
  Error := Error OR Bad;
  signal := SEL(Bad, BOOL_TO_DWORD(In), Mail.Code AND 1);
  IF Mail.Code = 0 AND NOT Bad THEN
    Mail.Code := SEL(In, DWORD#2, DWORD#1);
  END_IF;
  code := Mail.Code;
  IF Delayed(signal, code AND 1) <> (code AND 1) THEN
    code := code XOR 3;
  END_IF;
  Post(code, code <> Mail.Code);
END_FUNCTION_BLOCK

FUNCTION_BLOCK ALARM_ANY_BIT EXTENDS __AlarmAnyBit
VAR_INPUT In : DWORD; END_VAR
  Begin();
  Post(In, In <> 0);
END_FUNCTION_BLOCK

FUNCTION_BLOCK __AlarmAnalog EXTENDS __LevelAlarm

  (* Returns bit if x has reached a limit, or has not left it by the deadband. A low limit comes with both negated. *)
  METHOD PROTECTED Reached : DWORD
  VAR_INPUT bit : DWORD; x, limit, deadband : REAL; END_VAR
  VAR_IN_OUT failed : BOOL; END_VAR
    IF limit = 3.4e38 THEN
      RETURN;
    ELSIF Bad OR NOT __Usable(x) OR NOT __Usable(limit) THEN
      failed := TRUE;
      Reached := Mail.Code AND bit;
      RETURN;
    ELSIF NOT __Usable(deadband) OR deadband < 0.0 THEN
      failed := TRUE;
      deadband := 0.0;
    END_IF;
    IF x >= limit OR (Mail.Code AND bit) <> 0 AND x >= limit - deadband THEN
      Reached := bit;
    END_IF;
  END_METHOD
END_FUNCTION_BLOCK

FUNCTION_BLOCK ALARM_ANALOG EXTENDS __AlarmAnalog
VAR_INPUT
  In : REAL;
  HH, H : REAL := 3.4e38;
  L, LL : REAL := -3.4e38;
  HighDeadband, LowDeadband : REAL;
  SeverityHH, SeverityH, SeverityL, SeverityLL : UINT;
END_VAR
VAR_OUTPUT QHH, QH, QL, QLL : BOOL; END_VAR
VAR_TEMP levels : DWORD; failed : BOOL; END_VAR
  Begin();
  Error := Error OR MAX(SeverityHH, SeverityH, SeverityL, SeverityLL) > 1000;
  failed := Bad OR NOT __Usable(In);
  levels := Reached(1, In, HH, HighDeadband, failed);
  levels := levels OR Reached(2, In, H, HighDeadband, failed);
  levels := levels OR Reached(4, -In, -L, LowDeadband, failed);
  levels := levels OR Reached(8, -In, -LL, LowDeadband, failed);
  Detect(levels, failed);
  QHH := Q AND (Mail.Code AND 1) <> 0;
  QH := Q AND (Mail.Code AND 2) <> 0;
  QL := Q AND (Mail.Code AND 4) <> 0;
  QLL := Q AND (Mail.Code AND 8) <> 0;
END_FUNCTION_BLOCK
